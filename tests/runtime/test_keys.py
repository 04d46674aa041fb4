import base64

import pytest

from pqray import InputError
from pqray._cli import main
from pqray._runtime.keys import fingerprint, make_key, read_key, read_roster

ODD = 'Süd "1"/..\\x'


@pytest.fixture
def keys(tmp_path):
    for name in ("coordinator", "north", ODD):
        make_key(name, tmp_path)
    return tmp_path


def test_a_key_is_its_owner_s_alone_and_is_never_overwritten(tmp_path, capsys):
    command = ["keygen", "north", "--out", str(tmp_path)]
    assert main(command) == 0
    key = tmp_path / "north.key"
    identity, printed = read_key(key).identity, capsys.readouterr().out
    assert key.stat().st_mode & 0o777 == 0o600
    assert fingerprint(identity.public_key) in printed
    assert base64.b64encode(identity.seed).decode() not in printed + (tmp_path / "north.pub").read_text()
    assert main(command) == 2
    assert read_key(key).identity.seed == identity.seed
    key.chmod(0o640)
    with pytest.raises(InputError, match="chmod 600"):
        read_key(key)


def test_a_key_of_format_1_keeps_its_identity(tmp_path):
    key = tmp_path / "north.key"
    key.touch(0o600)
    key.write_text(f'format = 1\nname = "north"\nsecret = "{base64.b64encode(bytes(range(32))).decode()}"\n')
    assert fingerprint(read_key(key).identity.public_key) == "f234-069a-a90e-eab6-dd95-9cbf-c2a8-2f70-7adf-2cb8"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_roster_is_a_folder_or_the_entries_end_to_end(keys, encoding):
    text = "".join(path.read_text("utf-8") for path in keys.glob("*.pub"))
    (keys / "roster.toml").write_text(text, encoding, newline="\r\n")
    expected = {each.name: each.identity.public_key for each in map(read_key, keys.glob("*.key"))}
    assert set(expected) == {"coordinator", "north", ODD}
    assert read_roster(keys / "roster.toml").keys == read_roster(keys).keys == expected


def test_a_witness_is_no_region(keys):
    assert main(["keygen", "monitor", "--witness", "--out", str(keys)]) == 0
    assert main(["keygen", "coordinator", "--witness", "--out", str(keys / "new")]) == 2
    roster, entry = read_roster(keys), (keys / "monitor.pub").read_text()
    assert (roster.witnesses, roster.regions) == (("monitor",), (ODD, "north"))
    for role, words in [
        ('role = "Witness"', 'must be "witness"'),
        ("role = [1]", "must be"),
        ("", "two different roles"),
    ]:
        (keys / "again.pub").write_text(entry.replace('role = "witness"', role))
        with pytest.raises(InputError, match=words):
            read_roster(keys)


def test_the_largest_roster_fits_in_one_file(tmp_path):
    entries = [make_key(name, tmp_path)[1].read_text() for name in ("coordinator", *map(str, range(64)))]
    (tmp_path / "roster.toml").write_text("".join(entries))
    assert len(read_roster(tmp_path / "roster.toml").regions) == 64


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("format = 1", "format = 2", "upgrade pqray"),
        ("format = 1", "", "needs `format = 1`"),
        ('key = "', 'key = "AAAA', "damaged or cut short"),
        ('"north"', '"coordinator"', "two different keys"),
        ('"north"', '"Coordinator"', "too much alike"),
        ("[[party]]", "party = 3", "holds no"),
        ("key =", "secret =", "holds a secret key"),
    ],
)
def test_a_faulty_entry_is_named(keys, old, new, cause):
    (keys / "north.pub").write_text((keys / "north.pub").read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=f"north.pub: .*{cause}"):
        read_roster(keys)


def test_one_key_cannot_be_two_parties(keys):
    (keys / "west.pub").write_text((keys / "north.pub").read_text().replace('"north"', '"west"'))
    with pytest.raises(InputError, match="north and west have the same key"):
        read_roster(keys)


def test_an_error_never_quotes_a_key_file(keys):
    (keys / "north.key").write_text("[hush]\n[hush]\n")
    with pytest.raises(InputError, match=r"north.key: this is not valid TOML \(at line 2, column 6\)$"):
        read_key(keys / "north.key")
    with pytest.raises(InputError, match="this is a public roster entry"):
        read_key(keys / "north.pub")
