// The state of the page, and the panels of the one or two plans that are chosen.

let view, charts = [], turn = 0;

function openShop(shop) {
  const minimised = shop.objectives.map((name) => shop.measures.indexOf(name));
  // Plans found for one objective are still compared on a few.
  const featured = minimised.length > 1 ? minimised : [...new Set([...minimised, ...shop.measures.keys()])].slice(0, 3);
  const ranges = rangesOf(shop.plans);
  view = {
    shop, minimised, featured, ranges, deep: view?.deep ?? false, second: null,
    axes: [0, 1, 2].map((axis) => featured[axis] ?? [...shop.measures.keys()].find((m) => !featured.includes(m)) ?? 0),
    limits: ranges.map(() => [-Infinity, Infinity]),
    weights: ranges.map((_, measure) => (minimised.includes(measure) ? 5 : 0)),
    engines: shop.engines.map(() => true),
  };
  view.first = pick(view, null);
  document.title = `${shop.label}: metals explorer`;
  document.body.classList.toggle("single", shop.plans.length === 1);
  $("title").textContent = shop.label;
  const facts = shop.machines ? [`${shop.lots.length} lots`, `${shop.machines.length} machines`] : [];
  if (shop.unit) facts.push(`times in ${shop.unit}`);
  if (shop.bound) facts.push(`${lowered(meaningOf(shop, minimised[0]))} cannot be below ${shown(shop.bound)}`);
  if (shop.thinned) facts.push("fronts thinned to fit the page");
  $("facts").textContent = facts.join(" · ");
  $("finder").hidden = !shop.machines;
  $("only-late").parentNode.hidden = !shop.dues?.some((due) => due !== null);
  $("only-late").checked = false;
  $("blocked-key").hidden = !shop.blocks;
  $("closed-key").hidden = !shop.closed?.some((spans) => spans.length);
  $("unsplit").hidden = !shop.unsplit;
  buildControls(view, refresh);
  refresh();
}

function choose(plan, asSecond) {
  view[asSecond ? "second" : "first"] = plan;
  view.weighing = false;
  refresh();
}

async function refresh() {
  const { shop } = view, mine = ++turn;
  document.body.dataset.ready = "";
  if (view.weighing || !isAllowed(view, view.first)) view.first = pick(view, view.weighing ? view.weights : null) ?? view.first;
  view.landmarks = landmarksOf(view);
  $("compare").ariaPressed = Boolean(view.second) && view.second !== shop.unsplit;
  $("unsplit").ariaPressed = view.second === shop.unsplit;
  const plans = [view.first, view.second].filter(Boolean);
  const schedules = await Promise.all(plans.map((plan) => plan.schedule && unpack(shop, plan.schedule)));
  if (mine !== turn) return;
  showPanels(plans, schedules);
  if (shop.plans.length > 1) await showFronts();
  if (mine === turn) document.body.dataset.ready = "yes";
}

function showFronts() {
  const allowed = view.shop.plans.filter((plan) => isAllowed(view, plan)).length;
  $("count").textContent = allowed ? `${allowed} of ${view.shop.plans.length} plans` : "No plan keeps these limits.";
  $("landmarks").replaceChildren(...view.landmarks.map(({ name, term, plan }) =>
    element("button", { ariaLabel: `${name} (${term})`, title: term, disabled: !plan, ariaPressed: plan === view.first, onclick: (event) => choose(plan, event.shiftKey) }, name)));
  const axes = view.axes.slice(0, view.deep ? 3 : 2).map((measure, axis) => `${["Across", view.deep ? "Deep" : "Up", "Up"][axis]}: ${lowered(meaningOf(view.shop, measure))}.`);
  $("axes").textContent = axes.join(" ");
  document.body.classList.toggle("deep", view.deep);
  $("view-2d").ariaPressed = $("space").hidden = $("axis-z").parentNode.hidden = !view.deep;
  $("view-3d").ariaPressed = $("scatter").hidden = view.deep;
  drawParallel(view, choose);
  return drawScatter(view, choose);
}

function showPanels(plans, schedules) {
  const timed = schedules.filter(Boolean), last = Math.max(...timed.map((schedule) => schedule.makespan)) || 1;
  // A due time far beyond the plan would squeeze it.
  const whole = [0, (view.shop.dues ?? []).reduce((end, due) => (due < 1.25 * last ? Math.max(end, due) : end), last)];
  // Colours follow the order of plan A, so that neighbours differ there and a lot looks the same in B.
  const order = new Map(timed[0]?.order.map((lot, index) => [lot, index]));
  const shared = {
    whole, order, span: whole, focus: null, alone: view.shop.plans.length === 1, peak: Math.max(...timed.map((schedule) => schedule.peak)),
    update(changes) {
      if (Object.entries(changes).every(([key, value]) => this[key] === value)) return;
      Object.assign(this, changes);
      charts.forEach((chart) => chart.draw());
    },
  };
  charts = timed.map((schedule, side) => new Gantt(view.shop, plans[side], schedule, shared));
  $("panels").replaceChildren(...plans.map((plan, side) => panel(plan, side, schedules[side], charts[side])));
  search();
}

function search() {
  charts.forEach((chart, side) => {
    chart.found = foundLots(view.shop, chart.plan, chart.shared.order);
    chart.draw();
    $(`lots-${"ab"[side]}`).replaceChildren(...lotTable(chart));
  });
  $("matches").textContent = charts[0]?.found ? `${charts[0].found.size} of ${view.shop.lots.length} lots` : "";
}

function panel(plan, side, schedule, chart) {
  const { shop } = view, file = shop.label.replace(/[^\p{L}\p{N}_-]+/gu, "-");
  const savePlan = () => download(`${file}-plan.json`, "application/json", resultOf(plan));
  const saveSchedule = () => download(`${file}-schedule.csv`, "text/csv", dispatchList({ ...shop, ...shop.exactNames }, schedule));
  const marks = shop.plans.length > 1 ? view.landmarks.filter((mark) => mark.plan === plan).map((mark) => mark.name) : [];
  const hint = side && plan === view.first ? "Now click another plan" : marks.join(", ");
  const bar = element("div", { className: "bar" },
    element("span", { className: "badge" }, "AB"[side]), element("strong", {}, nameOf(view, plan)),
    element("span", { className: "quiet grow" }, hint),
    element("button", { className: side ? "" : "primary", onclick: savePlan }, "Download plan"),
    element("button", { onclick: saveSchedule, hidden: !schedule }, "Download schedule"));
  const figures = shop.measures.map((name, measure) => {
    const value = plan.values[measure], base = view.first.values[measure], figure = element("dd", {}, shown(value));
    // The unsplit plan had a far shorter search, so percentages against it would flatter splitting.
    if (side && plan !== shop.unsplit && base && value !== base) {
      const change = `${value > base ? "+" : "−"}${Math.abs((100 * (value - base)) / base).toFixed(1)}%`;
      figure.append(element("small", { className: value > base ? "worse" : "better", title: "against plan A" }, change));
    }
    return element("div", { className: view.minimised.includes(measure) ? "minimised" : "" }, element("dt", { title: name }, meaningOf(shop, measure)), figure);
  });
  const listing = element("details", { open: !schedule }, element("summary", {}, schedule ? "Order and sublot sizes" : "Plan"),
    element("pre", {}, schedule ? orderOf(schedule) : plan.listing));
  const verdicts = element("p", { className: "verdicts" }, ...(plan.verdicts ?? []).map((text, index) =>
    element("span", { className: index === 1 && Object.keys(plan.late).length ? "late" : "" }, `${text} `)));
  return element("div", { className: "panel", id: `panel-${"ab"[side]}` },
    bar, verdicts, chart?.canvas ?? element("div"), element("div", { className: "lots", id: `lots-${"ab"[side]}` }),
    element("dl", { className: "figures" }, ...figures), listing);
}

function orderOf(schedule) {
  const listed = (row) => row.map(({ sublot }, index) =>
    `${index && sublot.lot === row[index - 1].sublot.lot ? "" : `\n${view.shop.lots[sublot.lot]}:`}  ${shown(sublot.size)}`).join("");
  const lists = schedule.rows.map(listed);
  if (lists.every((list) => list === lists[0])) return lists[0].slice(1);
  return lists.map((list, machine) => `On ${view.shop.machines[machine]}${list || "\nnothing"}`).join("\n\n");
}

// A result of format 1 with this one plan, which every command of metals accepts.
function resultOf(plan) {
  const { shop } = view, instance = plan.instance ?? shop.instance;
  const head = { format: 1, instance: JSON.parse(instance)?.name ?? shop.label, engine: shop.engines[plan.engine] ?? "unsplit", objectives: shop.objectives };
  return `${JSON.stringify(head).slice(0, -1)},\n "solutions": [${plan.solution}],\n "instance_data": ${instance}}\n`;
}

$("compare").onclick = () => { view.second = $("compare").ariaPressed === "true" ? null : view.first; refresh(); };
$("unsplit").onclick = () => { view.second = view.second === view.shop.unsplit ? null : view.shop.unsplit; refresh(); };
$("view-2d").onclick = () => { view.deep = false; refresh(); };
$("view-3d").onclick = () => { view.deep = true; refresh(); };
$("shop").append(...DATA.shops.map((shop) => new Option(shop.label)));
$("shop").hidden = !($("title").hidden = DATA.shops.length > 1);
$("shop").onchange = () => openShop(DATA.shops[$("shop").selectedIndex]);
$("search").oninput = $("only-late").onchange = search;
// A phone's keyboard and address bar change the height alone, and must not reset the zoom.
let width = innerWidth;
addEventListener("resize", () => { if (width !== (width = innerWidth)) refresh(); });
addEventListener("scroll", (event) => showTip(event, ""));
openShop(DATA.shops[0]);
