from roadcache.orchestrator import run


def test_all_five_kinds_of_node_take_part_and_each_system_has_its_metrics():
    result = run("city", transport="direct")
    senders = {sender.rpartition("-")[0] for sender in result.table("traffic")["sender"]}
    assert {group.partition(".")[2] for group in senders} == {"vehicle", "user", "rsu", "cecs", "server"}
    assert {name.partition(".")[0] for name in result.metrics} == {"streaming", "maps", "updates"}
    shares = ["streaming.offload", "maps.vehicle_hit_rate", "maps.rsu_hit_rate", "updates.cecs_hit_rate"]
    assert all(0 < result.metrics[name] < 1 for name in shares)
    assert run("city", transport="direct", hosts="each", tables=False).digest == result.digest
