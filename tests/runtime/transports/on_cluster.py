"""A run on a head and two workers on loopback, of which one is lost, for test_cluster.py to judge."""

import json
import sys
from pathlib import Path
from unittest import mock

import ray
from ray.cluster_utils import Cluster

import pqray
from pqray._dialogue import Method
from pqray._methods.registry import METHODS
from pqray._runtime.transports.ray.local import keeping_to_loopback
from pqray._runtime.transports.ray.patches import hastened
from pqray._runtime.transports.ray.shortcuts import shortcuts
from tests.protocol import toy

folder = Path(sys.argv[1])
nodes = {}


def noting_region(setup):
    with (folder / "starts.jsonl").open("a") as file:
        start = [setup.region.name, ray.get_runtime_context().get_node_id(), setup.threads, setup.incumbent.serial]
        print(json.dumps(start), file=file)
    return toy.ToyRegion(setup)


def on_round(row):
    """Removes the small worker once there is a schedule, and stops the run when it has got going again."""
    if row.stage == "descend" and row.cost:
        if "small" in nodes:
            cluster.remove_node(nodes.pop("small"), allow_graceful=False)
        elif len((folder / "starts.jsonl").read_text().splitlines()) > 3:
            raise KeyboardInterrupt


without_forks = {name: each for name, each in shortcuts([]).items() if ".Node." in name}
# Ray would note this cluster as the machine's current one.
with hastened(without_forks), keeping_to_loopback() as temporary, mock.patch("ray._private.utils.write_ray_address"):
    cluster = Cluster(shutdown_at_exit=False)
    each = {"object_store_memory": 2**27, "include_dashboard": False, "temp_dir": temporary, "wait": False}
    try:
        for name, cores in {"head": 0, "large": 4, "small": 2}.items():
            nodes[name] = cluster.add_node(num_cpus=cores, **each)
        cluster.wait_for_nodes(timeout=120)
        (folder / "nodes.json").write_text(json.dumps({node.node_id: name for name, node in nodes.items()}))
        METHODS["benders"] = Method(toy.descend_for_ever, noting_region, toy.QUESTIONS)
        pqray.run("small-1", address=cluster.address, out=folder / "out", on_round=on_round)
    finally:
        cluster.shutdown()
