import json
import socket
from collections import Counter
from types import SimpleNamespace

import pytest
import yaml
from ray.autoscaler._private.util import prepare_config, validate_config
from ray.util import client

import pqray
from pqray._runtime.transports.ray.placement import Placement
from pqray._runtime.transports.ray.remote import check_joined, remote_ray
from tests.runtime.transports.test_ray import ROOT, started


def test_cluster_yaml_fits_the_schema_of_ray():
    config = prepare_config(yaml.safe_load((ROOT / "cluster.yaml").read_text()))
    validate_config(config)
    (machines,) = config["available_node_types"].values()
    assert machines["min_workers"] == 2


def test_the_documented_change_for_a_cloud_fits_it_too():
    change = (ROOT / "docs" / "cluster.md").read_text().partition("```yaml")[2].partition("```")[0]
    config = prepare_config(yaml.safe_load((ROOT / "cluster.yaml").read_text())) | yaml.safe_load(change)
    validate_config(config)
    assert config["provider"]["type"] == "aws"


def test_regions_share_each_node_s_cores_whatever_the_order_of_their_start():
    placement, cores = Placement("abc"), {"head": 0, "big": 8, "little": 3}
    placed = {party: placement.place(party, cores) for party in ("coordinator", "c", "b", "a")}
    assert [placed[region] for region in "abc"] == [("big", 4), ("big", 4), ("little", 3)]
    assert placed["coordinator"][0] != "head"


def test_more_regions_than_cores_get_a_thread_each():
    placement = Placement("abcdefgh")
    assert Counter(placement.place(name, {"x": 2, "y": 2}) for name in "abcdefgh") == {("x", 1): 4, ("y", 1): 4}


def test_a_party_leaves_the_node_where_it_died_unless_there_is_no_other():
    placement, cores = Placement("ab"), {"x": 4, "y": 4}
    assert [placement.place(name, cores) for name in "aba"] == [("x", 4), ("y", 4), ("y", 2)]
    assert placement.place("a", {"y": 4}) == ("y", 2)
    with pytest.raises(pqray.InputError, match="no node with a CPU"):
        placement.place("a", {"head": 0})


@pytest.mark.parametrize("form", ["127.0.0.1:{}", "ray://127.0.0.1:{}", "http://127.0.0.1:{}", "127.0.0.1"])
def test_an_address_where_there_is_no_cluster_is_refused_and_nothing_is_written(tmp_path, form):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(pqray.InputError, match=r"cannot join a Ray cluster.*Give `auto`"):
            pqray.run("small-5", address=form.format(deaf.getsockname()[1]), out=tmp_path / "out")
    assert not list(tmp_path.iterdir())


def from_the_head(cause):
    return ConnectionAbortedError(f"Initialization failure from server:\nTraceback (most recent call last):\n{cause}\n")


RACE = from_the_head("RuntimeError: Starting Ray client server failed. See ray_client_server_23000.err.")


@pytest.fixture
def head(monkeypatch):
    """It listens, and each attempt to join it meets the next of its `failures`."""

    def init(**options):
        head.calls.append("init")
        if head.failures:
            raise head.failures.pop(0)

    with socket.create_server(("127.0.0.1", 0)) as listening:
        head = SimpleNamespace(address=f"ray://127.0.0.1:{listening.getsockname()[1]}", calls=[], failures=[])
        monkeypatch.setattr("ray.init", init)
        monkeypatch.setattr("ray.shutdown", lambda: head.calls.append("shutdown"))
        yield head


def test_a_head_whose_server_for_the_client_dies_is_tried_again(head, caplog):
    others = ["RuntimeError: Proxy failed to Connect to backend!", "psutil.ZombieProcess: PID still exists"]
    head.failures = [RACE, *map(from_the_head, others)]
    with remote_ray(head.address):
        assert head.calls == ["init", "shutdown"] * 3 + ["init"]
    assert caplog.text.count("trying again") == 3


@pytest.mark.parametrize(
    ("failure", "tries", "message"),
    [
        (RACE, 4, r"failed 4 times\. Ray says: RuntimeError: Starting Ray client server failed\. See ray_client"),
        (RuntimeError("Version mismatch: The cluster was started with: Ray 2.53.0"), 1, "Install the cluster's"),
    ],
)
def test_once_a_head_has_answered_its_address_is_not_blamed(tmp_path, head, failure, tries, message):
    head.failures = [failure] * 9
    with pytest.raises(pqray.InputError, match=message) as refusal:
        pqray.run("small-5", address=head.address, out=tmp_path / "out")
    assert head.calls == ["init", "shutdown"] * tries
    assert "HEAD" not in str(refusal.value)


def test_after_joining_by_ray_s_client_only_that_address_is_taken(monkeypatch):
    monkeypatch.setattr("ray.get_runtime_context", lambda: SimpleNamespace(gcs_address="127.0.0.1:6379"))
    monkeypatch.setattr(client.ray.get_context(), "client_worker", SimpleNamespace(_conn_str="127.0.0.1:10001"))
    for address in ("auto", "ray://localhost", "ray://127.0.0.1:10001", "localhost:6379"):
        check_joined(address)
    with pytest.raises(pqray.InputError, match=r"already joined the one at ray://127\.0\.0\.1:10001"):
        check_joined("ray://127.0.0.1:10002")


def test_regions_spread_over_the_nodes_and_outlive_one(tmp_path):
    with started(tmp_path, "-m", "tests.runtime.transports.on_cluster", str(tmp_path)) as process:
        printed = process.communicate(timeout=400)[0]
    assert process.returncode == 0, printed
    nodes = json.loads((tmp_path / "nodes.json").read_text())
    starts = [json.loads(line) for line in (tmp_path / "starts.jsonl").read_text().splitlines()]
    first, later = starts[:3], starts[3:]
    assert sorted((nodes[node], threads) for _, node, threads, _ in first) == [("large", 2), ("large", 2), ("small", 2)]
    assert {nodes[node] for _, node, _, _ in later} == {"large"}
    assert all(serial > 0 for *_, serial in later)
    result = pqray.Result.open(tmp_path / "out")
    assert result.cost is not None
    assert set(result.table("units")["region"].to_pylist()) == {"east", "north", "south"}
