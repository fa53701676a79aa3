// The front in two dimensions, in three, and as parallel coordinates. All three draw the same `view`.

const SYMBOLS = ["circle", "square", "diamond", "cross", "x"], GLYPHS = "●■◆✚✖";

function describePlan(view, plan) {
  const lines = view.axes.map((measure) => `${meaningOf(view.shop, measure)}: ${shown(plan.values[measure])}`);
  return [nameOf(view, plan), ...new Set(lines)];
}

function nameOf(view, plan) {
  if (plan === view.shop.unsplit) return "Unsplit plan";
  const own = view.shop.plans.filter((other) => other.engine === plan.engine), engine = view.shop.engines[plan.engine];
  return own.length > 1 ? `Plan ${own.indexOf(plan) + 1} of ${engine}` : `Plan of ${engine}`;
}

function drawScatter(view, choose) {
  const deep = view.deep, target = $(deep ? "space" : "scatter"), names = deep ? "xyz" : "xy", { plans } = view.shop;
  const trace = (members, marker, more = {}) => ({
    type: deep ? "scatter3d" : "scatter", mode: "markers", hoverinfo: "skip", marker: { ...marker, size: marker.size * (deep ? 0.62 : 1) },
    ...Object.fromEntries([...names].map((name, axis) => [name, members.map((plan) => plan.values[view.axes[axis]])])), ...more,
  });
  const allowed = plans.filter((plan) => isAllowed(view, plan));
  const traces = [trace(plans.filter((plan) => view.engines[plan.engine] && !isAllowed(view, plan)), { color: FADED, size: 6 })];
  view.shop.engines.forEach((_, engine) => {
    const own = allowed.filter((plan) => plan.engine === engine);
    traces.push(trace(own, { color: colour(engine), size: 7, opacity: 0.8, symbol: SYMBOLS[engine % SYMBOLS.length] }, {
      hoverinfo: "text", customdata: own.map((plan) => plans.indexOf(plan)),
      hovertext: own.map((plan) => describePlan(view, plan).map(escaped).join("<br>")),
    }));
  });
  const marks = view.landmarks.filter((mark) => mark.plan), ring = (symbol, color, size, width) => ({ symbol, color, size, line: { width, color } });
  const label = (text, color, textposition) => ({ mode: "markers+text", text, textposition, textfont: { color, size: 12, weight: 600 }, cliponaxis: false });
  traces.push(trace(marks.filter((mark) => !mark.knee).map((mark) => mark.plan), ring("square-open", QUIET, 13, 1.2)));
  traces.push(trace(marks.filter((mark) => mark.knee).map((mark) => mark.plan), ring("diamond-open", INK, 19, 1.4)));
  for (const [plan, text, color] of [[view.second, "B", SECOND], [view.first, "A", INK]]) {
    traces.push(trace(plans.includes(plan) ? [plan] : [], ring("circle-open", color, 17, 2.5), label(text, color, "top right")));
  }
  const axes = Object.fromEntries([...names].map((name, axis) => [`${name}axis`, {
    title: { text: escaped(titleOf(view.shop.measures[view.axes[axis]])), standoff: 6 }, zeroline: false, gridcolor: "#e6eaee",
    automargin: true, separatethousands: true, exponentformat: "none", nticks: deep ? 5 : 0, showspikes: false,
  }]));
  const layout = {
    showlegend: false, hovermode: "closest", font: { family: "system-ui, sans-serif", size: 11, color: INK },
    hoverlabel: { bgcolor: INK, bordercolor: INK, font: { color: "#fff", size: 12 } }, height: target.clientHeight, width: target.clientWidth,
    uirevision: `${view.shop.label} ${view.axes}`, margin: deep ? { l: 0, r: 0, t: 0, b: 0 } : { l: 56, r: 14, t: 16, b: 36 },
    ...(deep ? { scene: { ...axes, aspectmode: "cube", camera: { eye: { x: 1.45, y: -1.55, z: 0.6 }, center: { x: 0, y: 0, z: -0.15 } } } } : axes),
  };
  return Plotly.react(target, traces, layout, { displayModeBar: false }).then(() => {
    target.removeAllListeners("plotly_click");
    target.on("plotly_click", ({ points, event }) => {
      const plan = plans[points[0].customdata];
      // The 3D scene reports a click again at each redraw, and must not be redrawn from inside its own event.
      if (plan && plan !== view.first) setTimeout(() => choose(plan, event?.shiftKey));
    });
  });
}

function drawParallel(view, choose) {
  const svg = $("parallel"), measures = view.featured, { clientWidth: width, clientHeight: height } = svg;
  const x = (axis) => 52 + (axis * (width - 104)) / Math.max(measures.length - 1, 1);
  const y = (measure, value) => {
    const [low, high] = view.ranges[measure];
    return height - 20 - (high > low ? Math.min(Math.max((value - low) / (high - low), 0), 1) : 0.5) * (height - 58);
  };
  const add = (tag, attributes, ...children) => {
    const node = svg.appendChild(document.createElementNS(svg.namespaceURI, tag));
    Object.entries(attributes).forEach(([name, value]) => node.setAttribute(name, value));
    node.append(...children);
    return node;
  };
  const line = (plan, stroke, opacity, thickness) => {
    const points = measures.map((measure, axis) => `${x(axis)},${y(measure, plan.values[measure])}`).join(" ");
    return add("polyline", { points, stroke, opacity, "stroke-width": thickness });
  };
  svg.replaceChildren();
  const plans = view.shop.plans.filter((plan) => view.engines[plan.engine]);
  plans.filter((plan) => !isAllowed(view, plan)).forEach((plan) => (line(plan, FADED, 0.5, 1).style.pointerEvents = "none"));
  for (const plan of plans.filter((plan) => isAllowed(view, plan))) {
    Object.assign(line(plan, colour(plan.engine), plans.length > 40 ? 0.35 : 0.7, 1.2), {
      onclick: (event) => { showTip(event, ""); choose(plan, event.shiftKey); },
      onpointermove: (event) => showTip(event, describePlan(view, plan).join("\n")),
      onpointerleave: (event) => showTip(event, ""),
    });
  }
  measures.forEach((measure, axis) => {
    const [low, high] = view.ranges[measure], [from, to] = view.limits[measure];
    add("line", { x1: x(axis), x2: x(axis), y1: 38, y2: height - 20, stroke: "#b9c1ca" });
    add("line", { x1: x(axis), x2: x(axis), y1: y(measure, to), y2: y(measure, from), stroke: QUIET, "stroke-width": 3 });
    add("text", { x: x(axis), y: 15, class: "name" }, titleOf(view.shop.measures[measure]));
    add("text", { x: x(axis), y: 31 }, shown(high));
    add("text", { x: x(axis), y: height - 5 }, shown(low));
  });
  for (const [plan, stroke] of [[view.second, SECOND], [view.first, INK]]) {
    if (plans.includes(plan)) line(plan, stroke, 1, 2.5).style.pointerEvents = "none";
  }
}
