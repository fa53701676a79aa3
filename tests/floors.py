"""Small dynamic shops for tests."""

import metals

LINE = metals.generate_family("line", weeks=1)
FAB = metals.generate_family("fab", weeks=8, orders="demand")


def shop(products, stations=None, **fields):
    names = dict.fromkeys(step["station"] for product in products for step in product["route"])
    products = [{"name": f"P{number}", **product} for number, product in enumerate(products, 1)]
    stations = [{"name": name, **(stations or {}).get(name, {})} for name in names]
    return {"shop": "dynamic", "horizon": 1000, "stations": stations, "products": products, **fields}


def once(*route, at=0, **fields):
    return {"route": list(route), "arrivals": {"gap": 1, "first": at, "count": 1}, **fields}


def step(time, station="A", **fields):
    return {"station": station, "time": time, **fields}


def measures(data, policy="fifo", **options):
    return metals.simulate(data, policy=policy, **options).best.objectives
