// A Gantt chart with due marks above, each machine's load at its right and the WIP below, on one canvas and one time axis.

const SETUP = "#4d5661", IDLE = "#eceff2", CLOSED = "#cdd3da", LATE = "#c1121f", BLOCKED = "#c1121f";
const HEAD = 16, DUE_HEIGHT = 14, WIP_HEIGHT = 50, NARROW = 520;

function shades(hex) {
  const channels = [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
  const bright = 0.3 * channels[0] + 0.59 * channels[1] + 0.11 * channels[2] > 115;
  return { fills: [`rgb(${channels.map((value) => value + 0.28 * (255 - value))})`, hex], ink: bright ? "#000" : "#fff" };
}
const SHADES = DATA.colours.map(shades);

class Gantt {
  // `shared` holds what two charts side by side have in common: time span, WIP scale, lot colours, lot in focus.
  constructor(shop, plan, schedule, shared) {
    Object.assign(this, { shop, plan, schedule, found: null, shared, canvas: element("canvas", { role: "img", ariaLabel: "Gantt chart" }) });
    this.row = Math.max(12, Math.min(34, Math.floor(Math.max(160, innerHeight - (shared.alone ? 290 : 600)) / shop.machines.length)));
    this.top = HEAD + (shop.dues.some((due) => due !== null) ? DUE_HEIGHT : 0);
    this.bottom = this.top + this.row * shop.machines.length;
    this.floor = this.bottom + 18 + WIP_HEIGHT;
    this.canvas.style.height = `${this.floor + (shop.begin ? 34 : 20)}px`;
    this.canvas.onpointerdown = (event) => { this.from = event.offsetX; this.canvas.setPointerCapture(event.pointerId); this.hover(event); };
    this.canvas.onpointerup = (event) => this.release(event);
    this.canvas.onpointermove = (event) => this.hover(event);
    this.canvas.onpointercancel = (event) => { this.from = this.to = undefined; showTip(event, ""); this.draw(); };
    // A finger leaves as soon as it has tapped, and what it tapped should stay.
    this.canvas.onpointerleave = (event) => { if (event.pointerType !== "touch") { showTip(event, ""); shared.update({ focus: null }); } };
    this.canvas.ondblclick = () => shared.update({ span: shared.whole });
  }

  x(time) {
    const [from, to] = this.shared.span;
    return this.left + ((time - from) / (to - from)) * (this.right - this.left);
  }

  time(x) {
    const [from, to] = this.shared.span;
    return from + Math.min(Math.max((x - this.left) / (this.right - this.left), 0), 1) * (to - from);
  }

  draw() {
    const { canvas, shop } = this, width = canvas.clientWidth;
    [canvas.width, canvas.height] = [width * devicePixelRatio, canvas.clientHeight * devicePixelRatio];
    const pen = (this.pen = canvas.getContext("2d"));
    pen.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(pen, { font: "11px system-ui, sans-serif", textBaseline: "middle" });
    const narrow = width < NARROW, longest = narrow ? 10 : 24;
    const names = shop.machines.map((name) => this.rowTitle(name, longest));
    this.left = 10 + Math.max(narrow ? 22 : 32, ...names.flat().map((line) => pen.measureText(line).width));
    this.right = width - (narrow ? 38 : 92);
    names.forEach((lines, machine) => {
      const first = this.top + this.row * (machine + 0.5) - 6 * (lines.length - 1);
      lines.forEach((line, index) => this.text(line, this.left - 6, first + 12 * index, "right", INK));
    });
    this.drawLoads(width, narrow);
    // With many sublots in view, shading them apart would only blur the lots.
    const [from, to] = this.shared.span;
    this.crowded = (this.schedule.rows[0].length * (to - from)) / this.shared.whole[1] > (this.right - this.left) / 5;
    this.drawAxis();
    pen.save();
    pen.beginPath();
    pen.rect(this.left, 0, this.right - this.left, this.floor + 1);
    pen.clip();
    this.schedule.rows.forEach((row, machine) => this.drawMachine(row, shop.closed[machine], this.top + this.row * machine + 1, this.row - 2));
    this.drawWip();
    if (shop.now) {
      this.box(INK, this.x(shop.now) - 1, 2, 2, this.bottom - 2);
      this.text("now", this.x(shop.now) + 4, 7, "left", INK);
    }
    if (this.to !== undefined) this.box("#0072b233", this.from, this.top, this.to - this.from, this.floor - this.top);
    pen.restore();
    if (this.top > HEAD) this.drawDues();
  }

  // Whether a lot is drawn in full colour.
  stands(lot) {
    return this.shared.focus === null ? !this.found || this.found.has(lot) : this.shared.focus === lot;
  }

  // A long name takes two lines where the row is tall enough. It keeps its end, at which names often differ.
  rowTitle(name, longest) {
    const cut = (text) => (text.length > longest ? `${text.slice(0, longest / 2)}…${text.slice(1 - longest / 2)}` : text);
    const gap = name.lastIndexOf(" ", longest);
    if (name.length <= longest || gap < 1 || this.row < 26) return [cut(name)];
    return [name.slice(0, gap), cut(name.slice(gap + 1))];
  }

  text(words, x, y, textAlign, fillStyle = QUIET) {
    Object.assign(this.pen, { textAlign, fillStyle }).fillText(words, x, y);
  }

  box(fillStyle, ...place) {
    this.pen.fillStyle = fillStyle;
    this.pen.fillRect(...place);
  }

  drawAxis() {
    const { shop } = this, count = Math.max(this.right - this.left, 80) / (shop.begin ? 66 : 70);
    for (const { time, lines } of ticksOf(shop, this.shared.span, count)) {
      this.box("#dfe3e8", Math.round(this.x(time)), this.top, 1, this.floor - this.top + 4);
      lines.forEach((line, index) => this.text(line, this.x(time), this.floor + 12 + 13 * index, "center"));
    }
    if (!shop.begin) this.text(shop.unit ?? "time", this.canvas.clientWidth, this.floor - 6, "right");
    this.text("Items on the floor", this.left + 4, this.bottom + 10, "left", INK);
    this.text(shown(Math.round(this.shared.peak)), this.left - 6, this.floor - WIP_HEIGHT + 4, "right");
    this.text("0", this.left - 6, this.floor - 3, "right");
  }

  drawMachine(row, closed, top, height) {
    const { pen, shared } = this, stretches = [];
    this.box(IDLE, this.x(0), top, this.x(this.schedule.makespan) - this.x(0), height);
    for (const { sublot, setupStart, setupEnd, start, end, freed } of row) {
      const [left, right] = [this.x(start), this.x(end)], shade = SHADES[shared.order.get(sublot.lot) % SHADES.length];
      if (this.x(freed) < this.left || this.x(setupStart) > this.right) continue;
      pen.globalAlpha = this.stands(sublot.lot) ? 1 : this.found ? 0.12 : 0.35;
      if (setupEnd > setupStart) this.box(SETUP, this.x(setupStart), top, this.x(setupEnd) - this.x(setupStart), height);
      // Thin sublots are drawn in one shade and a little too wide, or a large shop would turn pale.
      const thin = right - left < 2, banded = this.crowded ? 1 : sublot.number % 2;
      const extra = thin ? (this.found?.has(sublot.lot) ? 2 : 0.3) : 0;
      if (end > start) this.box(shade.fills[thin ? 1 : banded], left, top, right - left + extra, height);
      if (freed > end) this.box(BLOCKED, right, top + 0.38 * height, this.x(freed) - right, 0.24 * height);
      const edges = [start, ...closed.filter(([from, to]) => from > start && to < end).flat(), end].map((time) => this.x(time));
      for (let at = 0; at < edges.length; at += 2) {
        const last = stretches.at(-1);
        if (last && last.lot === sublot.lot && edges[at] - last.right < 1.5) last.right = edges[at + 1];
        else stretches.push({ lot: sublot.lot, left: Math.max(edges[at], this.left), right: edges[at + 1], ink: shade.ink });
      }
    }
    pen.globalAlpha = 1;
    // Over the bars, since work pauses then.
    for (const [from, to] of closed) this.box(CLOSED, this.x(from), top - 1, this.x(to) - this.x(from), height + 2);
    for (const { lot, left, right, ink } of stretches.filter((own) => own.right - own.left > 12 && this.stands(own.lot))) {
      const end = Math.min(right, this.right), fits = (words) => end - left > pen.measureText(words).width + 2;
      const name = [this.shop.lots[lot], `#${shared.order.get(lot) + 1}`].find(fits);
      if (name) this.text(name, (left + end) / 2, top + height / 2 + 0.5, "center", ink);
    }
  }

  // A triangle for each lot, red if it is missed, and at time 0 if it was due before then.
  // For the few lots that are picked out, also a line down the chart.
  drawDues() {
    const { pen, shop, shared } = this, picked = shared.focus !== null || (this.found && this.found.size <= 10);
    this.text("due", this.left - 6, HEAD + 6, "right");
    const lots = this.schedule.order.filter((lot) => shop.dues[lot] !== null && this.stands(lot));
    for (const lot of lots.sort((a, b) => (a in this.plan.late) - (b in this.plan.late))) {
      const x = this.x(Math.max(shop.dues[lot], 0)), late = lot in this.plan.late;
      if (x < this.left || x > this.right) continue;
      pen.fillStyle = late ? LATE : INK;
      pen.fill(new Path2D(`M${x - 5} ${HEAD + 1}h10l-5 ${DUE_HEIGHT - 3}z`));
      if (picked) pen.fillRect(x - 0.5, this.top, 1, this.bottom - this.top);
      if (picked && late) pen.fillRect(x, this.top - 3, Math.min(this.x(this.schedule.lots[lot].end), this.right) - x, 2);
    }
  }

  drawLoads(edge, narrow) {
    const left = this.right + 12, width = 40;
    this.text("Busy", edge - 2, this.top - 8, "right", INK);
    this.plan.loads.forEach(([work, setup, open], machine) => {
      const middle = this.top + this.row * (machine + 0.5), share = (work + setup) / (open || 1);
      const bottleneck = machine === this.plan.bottleneck;
      if (!narrow) {
        this.box(IDLE, left, middle - 4, width, 8);
        this.box(SETUP, left, middle - 4, width * share, 8);
        this.box(bottleneck ? SECOND : colour(0), left, middle - 4, (width * work) / (open || 1), 8);
      }
      this.text(`${Math.round(100 * share)}%`, edge - 2, middle, "right", bottleneck ? SECOND : QUIET);
    });
  }

  drawWip() {
    const { pen } = this;
    let level = this.floor;
    pen.beginPath();
    pen.moveTo(this.x(0), level);
    for (const [time, items] of this.schedule.wip) {
      pen.lineTo(this.x(time), level);
      pen.lineTo(this.x(time), (level = this.floor - (WIP_HEIGHT * items) / (this.shared.peak || 1)));
    }
    Object.assign(pen, { fillStyle: "#0072b233", strokeStyle: colour(0) });
    pen.fill();
    pen.stroke();
  }

  release(event) {
    const span = [this.from, event.offsetX].map((x) => this.time(x)).sort((a, b) => a - b), dragged = this.to !== undefined;
    this.from = this.to = undefined;
    if (dragged) this.shared.update({ span: span[1] - span[0] > 1e-6 * this.shared.whole[1] ? span : [...this.shared.span] });
  }

  hover(event) {
    if (this.from !== undefined && Math.abs(event.offsetX - this.from) > 4) {
      this.to = event.offsetX;
      return this.draw();
    }
    const { text, lot = null } = this.describe(event.offsetX, event.offsetY);
    showTip(event, text);
    this.shared.update({ focus: lot });
  }

  describe(x, y) {
    const { shop, schedule } = this, time = this.time(x), machine = Math.floor((y - this.top) / this.row);
    if (y >= HEAD && y < this.top) return this.describeDues(x);
    if (x < this.left || y < this.top || (x <= this.right && time > schedule.makespan)) return {};
    if (machine >= shop.machines.length) {
      const items = schedule.wip.findLast((point) => point[0] <= time);
      return x > this.right ? {} : { text: `${shown(items ? Number(items[1].toFixed(6)) : 0)} items on the floor\nat ${momentText(shop, time)}` };
    }
    const name = shop.machines[machine], row = schedule.rows[machine], [work, setup, open, blocked] = this.plan.loads[machine];
    const closures = shop.closed[machine], length = (span) => lengthText(shop, span, !closures.length);
    const between = (from, to) => {
      const closed = closures.reduce((sum, [first, last]) => sum + Math.max(Math.min(to, last) - Math.max(from, first), 0), 0);
      // Times are rounded for the page, so an operation may seem to reach a little into a closure.
      const pauses = closed > 1e-6 * schedule.makespan ? `, and closed for ${lengthText(shop, closed)}` : "";
      return `${spanText(shop, from, to)} (${length(to - from - closed)}${pauses})`;
    };
    if (x > this.right) {
      const spent = { processing: work, setups: setup, ...(shop.blocks && { blocked }), idle: Math.max(open - work - setup - blocked, 0) };
      return { text: [name, ...Object.entries(spent).map(([what, span]) => `${what} ${length(span)}`)].join("\n") };
    }
    const closure = closures.find(([from, to]) => from <= time && time < to);
    if (closure) return { text: `${name} is closed\n${spanText(shop, ...closure)} (${lengthText(shop, closure[1] - closure[0])})` };
    const index = row.findIndex((operation) => operation.freed >= time), next = row[index];
    if (!next || time < next.setupStart) {
      return { text: `${name} is idle\n${between((next ? row[index - 1] : row.at(-1))?.freed ?? 0, next?.setupStart ?? schedule.makespan)}` };
    }
    if (time > next.setupEnd && time < next.start) return { text: `${name} is idle, already set up\n${between(next.setupEnd, next.start)}` };
    const { lot, number, size } = next.sublot, step = shop.steps?.[lot][next.step];
    const lines = [
      `${shop.lots[lot]}, sublot ${number} of ${schedule.lots[lot].byStep[next.step]}`,
      shop.labels[lot].filter(Boolean).join(", "),
      `${shown(size)} items on ${name}${step ? `: ${step}` : ""}`,
      next.setupEnd > next.setupStart && `setup ${between(next.setupStart, next.setupEnd)}`,
      `processing ${between(next.start, next.end)}`,
      next.freed > next.end && `blocks ${name} ${between(next.end, next.freed)}`,
      shop.dues[lot] !== null && this.dueText(lot),
    ];
    return { text: lines.filter(Boolean).join("\n"), lot };
  }

  dueText(lot) {
    const late = this.plan.late[lot];
    return `due ${momentText(this.shop, this.shop.dues[lot], true)}, ${late ? `late by ${lengthText(this.shop, late)}` : "on time"}`;
  }

  describeDues(x) {
    const { dues, lots } = this.shop;
    const near = this.schedule.order.filter((lot) => dues[lot] !== null && Math.abs(this.x(Math.max(dues[lot], 0)) - x) < 6);
    const lines = near.slice(0, 8).map((lot) => `${lots[lot]}: ${this.dueText(lot)}`);
    return { text: [...lines, ...(near.length > 8 ? [`and ${near.length - 8} more`] : [])].join("\n"), lot: near.length === 1 ? near[0] : null };
  }
}
