import numpy as np
import pytest

from roadcache.traces import (
    Contacts,
    Trace,
    TraceError,
    Track,
    busy_area,
    generate,
    positions,
    select,
    standing,
)

TOWN = generate("grid", seed=1, duration=2000, vehicles=30)


def ids(trace):
    return [track.id for track in trace.tracks]


def test_a_period_keeps_every_position_and_sets_the_clock_to_zero():
    part = select(TOWN, start=333.3, duration=1000)
    assert (part.origin, part.duration, ids(part)) == (333.3, pytest.approx(1000), ids(TOWN))
    times = np.linspace(0.01, 999.99, 3000)
    for whole, track in zip(TOWN.tracks, part.tracks, strict=True):
        np.testing.assert_allclose(positions(track, times), positions(whole, times + 333.3), atol=1e-6)
        assert 0 <= track.times[0] < track.times[-1] <= part.duration


def test_a_period_ends_with_the_trace_and_cannot_begin_after_it():
    assert select(TOWN, start=1500, duration=9000).duration == 500
    with pytest.raises(TraceError, match=r"trace\.start .* lasts 2000 s"):
        select(TOWN, start=2000)


def test_nodes_are_present_exactly_while_inside_the_area():
    times = np.linspace(0.01, 1999.99, 5000)
    whole = {track.id: track for track in TOWN.tracks}
    for track in select(TOWN, area=(150, 200, 650, 730)).tracks:
        x, y = positions(whole[track.id], times)
        inside = (x >= 150) & (x <= 650) & (y >= 200) & (y <= 730)
        np.testing.assert_allclose(positions(track, times), np.where(inside, (x, y), np.nan), atol=1e-6)
    with pytest.raises(TraceError, match="no node enters"):
        select(TOWN, area=(10, 10, 20, 20))


def test_a_draw_of_vehicles_is_seeded_ordered_and_part_of_every_larger_one():
    few, more, other = (ids(select(TOWN, vehicles=n, seed=seed)) for n, seed in ((5, 1), (12, 1), (5, 2)))
    assert len(few) == 5
    assert set(few) < set(more)
    assert few != other
    assert more == sorted(more, key=int)
    with pytest.raises(TraceError, match="only 30"):
        select(TOWN, vehicles=31)


def test_vehicles_that_are_present_in_the_run_are_drawn_first():
    trace = Trace("t", tuple(standing(str(i), 0, 0, 10 * i, 200) for i in range(20)), 200)
    assert ids(select(trace, vehicles=3, horizon=30)) == ["0", "1", "2"]
    assert "2 of the 5" in select(trace, vehicles=5, horizon=30).notes[0]


def test_a_plan_is_cut_and_follows_its_nodes():
    tracks = tuple(standing(name, 0, 0, 0, 10 if name == "a" else 100) for name in "abc")
    rates = np.array([[1.0, 2], [3, 4], [5, 6]])
    plan = Contacts(
        np.array([0, 1, 1]), np.array([1, 2, 2]), np.array([0.0, 15, 80]), np.array([9.0, 30, 90]), rates
    )
    part = select(Trace("ion", tracks, 100, plan=plan), start=20, duration=50)
    assert ids(part) == ["b", "c"]
    found = part.plan
    assert np.column_stack((found.a, found.b, found.up, found.down, found.rates)).tolist() == [
        [0, 1, 0, 10, 3, 4]
    ]


def test_the_busy_area_ignores_a_depot_a_stray_fix_and_the_road_out_of_town():
    def drive(x, y, seconds):
        return Track(
            "x", np.array([0.0, seconds]), np.array([500.0, x]), np.array([500.0, y]), np.ones(1, bool)
        )

    depot = [standing("parked", -5000, 0, 0, 2000)] * 100
    others = [drive(9e6, 9e6, 60), drive(500, -20_000, 2000), drive(500, -20_000, 2000)]
    assert busy_area([*TOWN.tracks, *depot, *others], 0, 2000) == pytest.approx(
        (-100, -100, 1100, 1100), abs=200
    )


def test_the_busy_area_of_standing_nodes_is_where_they_stand():
    assert busy_area([standing("a", 3, 4, 0, 9)], 0, 9) == (3, 4, 3, 4)
    with pytest.raises(TraceError, match="set area"):
        busy_area(TOWN.tracks, 3000, 4000)
