"""A node does not glide across a gap, and does not vanish on a leg that is real movement."""


def metres(*fixes):
    return "id,time,x,y\n" + "".join(f"car,{time},{x},0\n" for time, x in fixes)


def degrees(*fixes):
    return "id,time,lat,lon\n" + "".join(f"car,{time},{50 + x / 111_229},8\n" for time, x in fixes)


def present(trace):
    return trace.tracks[0].present.tolist()


def test_a_log_is_absent_on_long_and_fast_legs(read):
    trace = read(degrees((0, 0), (600, 100), (1201, 200), (1211, 790), (1221, 1400)))
    assert present(trace) == [True, False, True, False]
    assert trace.gaps == {"faster than 60 m/s": 1, "longer than 600 s": 1}


def test_a_log_with_nobody_present_is_refused(read, refusal):
    content = degrees((0, 0), (3600, 100))
    assert "trace.max_gap" in refusal(content)
    assert present(read(content, max_gap=3600)) == [True]


def test_in_metres_a_long_or_fast_leg_is_a_gap_only_as_the_exception(read):
    assert present(read(metres((0, 0), (3600, 0)))) == [True]
    assert present(read(metres((0, 0), (10, 5000)))) == [True]
    assert present(read(metres((0, 0), (3600, 9000), (7200, 9000), (7300, 9500)))) == [True] * 3
    assert present(read(metres((0, 0), (10, 50), (3600, 900), (3610, 950)))) == [True, False, True]


def test_waypoint_formats_have_no_limit_unless_one_is_set(read):
    content = "0 0 0 10 5 0 5000 5 0\n"
    assert present(read(content)) == [True, True]
    assert present(read(content, max_gap=600)) == [True, False]
    assert present(read(content, max_speed=0.1)) == [False, True]
