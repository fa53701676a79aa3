// A Gantt chart with each machine's utilisation at its right and the WIP below, on one canvas and one time axis.

const SETUP = "#4d5661", IDLE = "#eceff2", TOP = 16, WIP_HEIGHT = 50, USE_WIDTH = 92;

function shades(hex) {
  const channels = [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
  const bright = 0.3 * channels[0] + 0.59 * channels[1] + 0.11 * channels[2] > 115;
  return { fills: [`rgb(${channels.map((value) => value + 0.28 * (255 - value))})`, hex], ink: bright ? "#000" : "#fff" };
}
const SHADES = DATA.colours.map(shades);

class Gantt {
  // `shared` holds what two charts side by side have in common: time span, WIP scale, lot colours, lot in focus.
  constructor(shop, schedule, shared) {
    Object.assign(this, { shop, schedule, shared, canvas: element("canvas", { role: "img", ariaLabel: "Gantt chart" }) });
    this.row = Math.max(12, Math.min(34, Math.floor(Math.max(160, innerHeight - (shared.alone ? 290 : 600)) / shop.machines.length)));
    this.bottom = TOP + this.row * shop.machines.length;
    this.floor = this.bottom + 18 + WIP_HEIGHT;
    this.canvas.style.height = `${this.floor + 20}px`;
    this.canvas.onpointerdown = (event) => { this.from = event.offsetX; this.canvas.setPointerCapture(event.pointerId); };
    this.canvas.onpointerup = (event) => this.release(event);
    this.canvas.onpointermove = (event) => this.hover(event);
    this.canvas.onpointerleave = (event) => { showTip(event, ""); shared.update({ focus: null }); };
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
    const names = shop.machines.map((name) => (name.length > 18 ? `${name.slice(0, 17)}…` : name));
    this.left = 10 + Math.max(32, ...names.map((name) => pen.measureText(name).width));
    this.right = width - USE_WIDTH;
    names.forEach((name, machine) => this.text(name, this.left - 6, TOP + this.row * (machine + 0.5), "right", INK));
    this.drawUtilisation();
    // With many sublots in view, shading them apart would only blur the lots.
    const [from, to] = this.shared.span;
    this.crowded = (this.schedule.rows[0].length * (to - from)) / this.shared.whole[1] > (this.right - this.left) / 5;
    this.drawAxis();
    pen.save();
    pen.beginPath();
    pen.rect(this.left, 0, this.right - this.left, this.floor + 1);
    pen.clip();
    this.schedule.rows.forEach((row, machine) => this.drawMachine(row, TOP + this.row * machine + 1, this.row - 2));
    this.drawWip();
    if (this.to !== undefined) this.box("#0072b233", this.from, TOP, this.to - this.from, this.floor - TOP);
    pen.restore();
  }

  text(words, x, y, textAlign, fillStyle = QUIET) {
    Object.assign(this.pen, { textAlign, fillStyle }).fillText(words, x, y);
  }

  box(fillStyle, ...place) {
    this.pen.fillStyle = fillStyle;
    this.pen.fillRect(...place);
  }

  drawAxis() {
    const [from, to] = this.shared.span, rough = ((to - from) * 80) / Math.max(this.right - this.left, 80);
    const step = [1, 2, 5, 10].map((digit) => digit * 10 ** Math.floor(Math.log10(rough))).find((size) => size >= rough);
    for (let tick = Math.ceil(from / step); tick * step <= to; tick++) {
      this.box("#dfe3e8", Math.round(this.x(tick * step)), TOP, 1, this.floor - TOP + 4);
      this.text(shown(tick * step), this.x(tick * step), this.floor + 12, "center");
    }
    this.text("time", this.right + 26, this.floor + 12, "left");
    this.text("Items on the floor", this.left + 4, this.bottom + 10, "left", INK);
    this.text(shown(Math.round(this.shared.peak)), this.left - 6, this.floor - WIP_HEIGHT + 4, "right");
    this.text("0", this.left - 6, this.floor - 3, "right");
  }

  drawMachine(row, top, height) {
    const { pen, shared } = this, stretches = [];
    this.box(IDLE, this.x(0), top, this.x(this.schedule.makespan) - this.x(0), height);
    for (const { sublot, setupStart, setupEnd, start, end } of row) {
      const [left, right] = [this.x(start), this.x(end)], shade = SHADES[shared.order.get(sublot.lot) % SHADES.length];
      if (right < this.left || this.x(setupStart) > this.right) continue;
      pen.globalAlpha = shared.focus === null || shared.focus === sublot.lot ? 1 : 0.35;
      if (setupEnd > setupStart) this.box(SETUP, this.x(setupStart), top, this.x(setupEnd) - this.x(setupStart), height);
      // Thin sublots are drawn in one shade and a little too wide, or a large shop would turn pale.
      const thin = right - left < 2, banded = this.crowded ? 1 : sublot.number % 2;
      if (end > start) this.box(shade.fills[thin ? 1 : banded], left, top, right - left + (thin ? 0.3 : 0), height);
      const last = stretches.at(-1);
      if (last && last.lot === sublot.lot && left - last.right < 1.5) last.right = right;
      else stretches.push({ lot: sublot.lot, left: Math.max(left, this.left), right, ink: shade.ink });
    }
    pen.globalAlpha = 1;
    for (const { lot, left, right, ink } of stretches) {
      const name = this.shop.lots[lot], end = Math.min(right, this.right);
      if (end - left > 18 && end - left > pen.measureText(name).width + 2) this.text(name, (left + end) / 2, top + height / 2 + 0.5, "center", ink);
    }
  }

  drawUtilisation() {
    const left = this.right + 12, width = USE_WIDTH - 48, makespan = this.schedule.makespan || 1;
    this.text("Utilisation", left, TOP - 8, "left", INK);
    this.schedule.busy.forEach(({ work, setup }, machine) => {
      const middle = TOP + this.row * (machine + 0.5);
      this.box(IDLE, left, middle - 4, width, 8);
      this.box(SETUP, left, middle - 4, (width * (work + setup)) / makespan, 8);
      this.box(colour(0), left, middle - 4, (width * work) / makespan, 8);
      this.text(`${Math.round((100 * work) / makespan)}%`, this.right + USE_WIDTH - 2, middle, "right");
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
    const { shop, schedule } = this, time = this.time(x), machine = Math.floor((y - TOP) / this.row);
    const between = (from, to) => `${shown(from)} to ${shown(to)} (${shown(to - from)})`;
    if (x < this.left || y < TOP || (x <= this.right && time > schedule.makespan)) return {};
    if (machine >= shop.machines.length) {
      const items = schedule.wip.findLast((point) => point[0] <= time);
      return x > this.right ? {} : { text: `${shown(items ? Number(items[1].toFixed(6)) : 0)} items on the floor\nat time ${shown(time)}` };
    }
    const name = shop.machines[machine], row = schedule.rows[machine], { work, setup } = schedule.busy[machine];
    if (x > this.right) return { text: `${name}\nprocessing ${shown(work)}\nsetups ${shown(setup)}\nidle ${shown(Math.max(schedule.makespan - work - setup, 0))}` };
    const index = row.findIndex((operation) => operation.end >= time), next = row[index];
    if (!next || time < next.setupStart) {
      return { text: `${name} is idle\n${between((next ? row[index - 1] : row.at(-1))?.end ?? 0, next?.setupStart ?? schedule.makespan)}` };
    }
    if (time > next.setupEnd && time < next.start) return { text: `${name} is idle, already set up\n${between(next.setupEnd, next.start)}` };
    const { lot, number, size } = next.sublot;
    const peers = schedule.rows.filter((_, other) => shop.stages[other] === shop.stages[machine]);
    const count = Math.max(...peers.map((peer) => peer.findLast((other) => other.sublot.lot === lot)?.sublot.number ?? 0));
    const lines = [`${shop.lots[lot]}, sublot ${number} of ${count}`, `${shown(size)} items on ${name}`];
    if (next.setupEnd > next.setupStart) lines.push(`setup ${between(next.setupStart, next.setupEnd)}`);
    return { text: [...lines, `processing ${between(next.start, next.end)}`].join("\n"), lot };
  }
}
