"""The explorer, driven in a real browser."""

import csv
import json
import subprocess
import sys

import numpy as np
import pytest

import metals
from tests.browser import CHROMIUM, chromium, click_point, opened, settle
from tests.outside import TwoPresses

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="no Chromium on PATH or in $CHROMIUM")
NAMES = ["=1+1", "</script><img src=x onerror=alert(1)>", "__proto__", "<!--"]


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def front(tmp_path_factory):
    folder = tmp_path_factory.mktemp("front")
    data = metals.generate(lots=6, machines=4, setup_times=(0, 9), rules={"setups": "detached"}).to_dict()
    for lot, name in zip(data["lots"], NAMES, strict=False):
        lot["name"], lot["unit_times"][0] = name, 2.25
    (folder / "shop.json").write_text(json.dumps(data | {"name": NAMES[1]}))
    result = metals.solve(folder / "shop.json", engine="pareto-ls", evaluations=20_000, parameters={"archive": 20})
    return result, metals.explore(result, out=folder / "front.html")


def downloaded(page, button, folder, panel="a"):
    with page.expect_download() as download:
        page.locator(f"#panel-{panel}").get_by_text(button).click()
    download.value.save_as(path := folder / download.value.suggested_filename)
    return path


def shown_plan(page, folder, panel="a"):
    settle(page)
    return metals.read_result(downloaded(page, "Download plan", folder, panel)).best


def test_a_clicked_plan_downloads_and_passes_evaluate(browser, front, tmp_path):
    result, path = front
    with opened(browser, path) as page:
        assert shown_plan(page, tmp_path) == result.choose().best
        assert page.locator("h1").inner_text() == NAMES[1]
        click_point(page, 0, len(result.solutions) - 1)
        assert shown_plan(page, tmp_path) == result.solutions[-1]
        plan, schedule = (downloaded(page, f"Download {what}", tmp_path) for what in ("plan", "schedule"))
        figures = [float(text.replace(",", "")) for text in page.locator("#panel-a dd").all_inner_texts()]
    command = [sys.executable, "-m", "metals", "evaluate", path.with_name("shop.json"), plan, "--json"]
    evaluated = subprocess.run([*command, "--schedule", tmp_path / "ours.csv"], capture_output=True, check=True)
    objectives = json.loads(evaluated.stdout)["solutions"][0]["objectives"]
    assert objectives == result.solutions[-1].objectives
    assert figures == pytest.approx(list(objectives.values()), abs=0.051)
    theirs, ours = (list(csv.reader(file.read_text().splitlines())) for file in (schedule, tmp_path / "ours.csv"))
    assert theirs == ours


@pytest.mark.parametrize("family", ["hybrid", "assembly"])
def test_other_shops_show_the_schedule_and_wip_that_python_gives(browser, tmp_path, family):
    instance = metals.generate_family(family, lots=4).changed(rules={"sizes": "discrete"})
    result = metals.solve(instance, engine="nsga2", evaluations=3000)
    metals.write_schedule(result, tmp_path / "ours.csv")
    times, items = result.problem().schedule((plan := result.choose().best).plan).floor_wip()
    assert np.diff(times) @ items[:-1] / times[-1] == pytest.approx(plan.objectives["floor_wip"])
    with opened(browser, metals.explore(result, out=tmp_path / "front.html")) as page:
        assert shown_plan(page, tmp_path) == plan
        files = downloaded(page, "Download schedule", tmp_path), tmp_path / "ours.csv"
        script = "async (index) => (await unpack(DATA.shops[0], DATA.shops[0].plans[index].schedule)).wip"
        assert page.evaluate(script, result.solutions.index(plan)) == np.transpose([times, items])[1:].tolist()
    theirs, ours = (list(csv.reader(file.read_text().splitlines())) for file in files)
    assert theirs == ours


def test_limits_and_weights_choose_as_the_api_does(browser, front, tmp_path):
    result, path = front
    limit = result.solutions[6].objectives["makespan"]
    kept = sum(solution.objectives["makespan"] <= limit for solution in result.solutions)
    with opened(browser, path) as page:
        page.get_by_label("Makespan at most", exact=True).fill(str(limit))
        page.keyboard.press("Enter")
        assert shown_plan(page, tmp_path) == result.choose(limits={"makespan": limit}).best
        assert page.locator("#count").inner_text() == f"{kept} of {len(result.solutions)} plans"
        page.get_by_label("Weight of Floor WIP").fill("0")
        weights = {"makespan": 5, "mean_flow_time": 5}
        assert shown_plan(page, tmp_path) == result.choose(limits={"makespan": limit}, weights=weights).best
        page.get_by_label("Makespan at most", exact=True).fill("1")
        page.keyboard.press("Enter")
        settle(page)
        assert page.locator("#count").inner_text() == "No plan keeps these limits."
        page.get_by_text("Reset", exact=True).click()
        page.get_by_role("button", name="Least floor WIP").click()
        assert shown_plan(page, tmp_path) == result.choose(weights={"floor_wip": 1}).best


def test_comparing_hovering_and_the_other_views(browser, front, tmp_path):
    result, path = front
    with opened(browser, path) as page:
        settle(page)
        page.locator("#compare").click()
        page.locator("#parallel polyline").first.dispatch_event("click")
        assert [shown_plan(page, tmp_path, side) for side in "ab"] == [result.best, result.choose().best]
        page.locator("#unsplit").click()
        whole = shown_plan(page, tmp_path, "b")
        assert whole.objectives["sublots"] == 6
        assert "all is done without splitting: " in page.locator("#panel-b .verdicts").inner_text()
        assert "%" not in page.locator("#panel-b .figures").inner_text()
        assert metals.evaluate(result.problem(), whole).best == whole

        page.locator("#panel-b canvas").hover(position={"x": 150, "y": 25})
        assert "items on M1" in page.locator("#tip").inner_text()
        page.locator("#axis-y").select_option(label="Floor WIP")
        settle(page)
        assert page.locator("#scatter .ytitle").text_content() == "Floor WIP"
        page.locator("#view-3d").click()
        settle(page)
        assert page.locator("#space canvas").first.is_visible()


def test_a_study_overlays_its_engines(browser, front, tmp_path):
    study = {"instances": [front[0].instance_data, "streaming/lots10-*"], "engines": ["nsga2", "random"], "seeds": 2}
    study |= {"objectives": ["makespan", "floor_wip"], "budget": {"evaluations": 1000}}
    path = metals.explore(metals.run_study(study, out=tmp_path, jobs=1).folder)
    with opened(browser, path) as page:
        page.locator("#shop").select_option("lots10-machines10-sublots5")
        page.get_by_label("nsga2").uncheck()
        settle(page)
        assert "of random" in page.locator("#panel-a strong").inner_text()
        assert len(shown_plan(page, tmp_path).plan["sequence"]) == 10


def test_a_gantt_page_and_a_users_problem(browser, front, tmp_path):
    metals.write_gantt(front[0], tmp_path / "gantt.html")
    assert (tmp_path / "gantt.html").stat().st_size < 100_000
    with opened(browser, tmp_path / "gantt.html") as page:
        assert shown_plan(page, tmp_path) == front[0].choose().best
        assert not page.locator("aside").is_visible()
    result = metals.solve(TwoPresses(1), engine="nsga2", evaluations=1000)
    with opened(browser, metals.explore(result, out=tmp_path / "presses.html")) as page:
        assert shown_plan(page, tmp_path) == result.choose().best
