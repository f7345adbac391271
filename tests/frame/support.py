from sarams.sim import scenarios


def framed_uma(seed, frame=None, **settings):
    request = scenarios.uma(seed, **settings)
    request["network"]["frame"] = frame or {}
    for ru in request["network"]["rus"]:
        ru["max_airtime"] = 0.45
    return request


def framed_hexagon(seed=0, bandwidths_mhz=(10, 20, 40), **frame):
    request = scenarios.hexagon(seed, by_position=True)
    request["network"] |= {"radio": {"model": "nr", "bandwidths_mhz": list(bandwidths_mhz)}, "frame": frame}
    return request


def places(answer):
    return {ru["id"]: (prs["re_offset"], prs["start_prb"]) for ru in answer["rus"] if (prs := ru["prs"])}
