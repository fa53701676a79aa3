// Times as people read them: dates where the shop has a `begin`, and lengths where it has a unit.

const WEEKDAYS = ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"];
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const DAY = 86400;
// The seconds between the ticks of an axis of dates.
const DATE_STEPS = [...[1, 2, 5, 15, 30].map((minutes) => 60 * minutes), ...[1, 2, 3, 6, 12, 24, 48, 168, 336].map((hours) => 3600 * hours)];

function dateOf(shop, time) {
  // A half goes to the even second, as in Python, so that both write the same dispatch list.
  const exact = time * shop.seconds, seconds = exact % 1 === 0.5 ? 2 * Math.round(exact / 2) : Math.round(exact);
  return new Date(Date.parse(shop.begin) + 1000 * seconds);
}

const dayText = (date) => `${WEEKDAYS[date.getUTCDay()]} ${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]}`;
const hourText = (date) => date.toISOString().slice(11, 16);

// What ends at midnight ends at 24:00 of the day before.
function momentText(shop, time, end = false) {
  if (!shop.begin) return shown(time);
  const date = dateOf(shop, time);
  return end && date % (1000 * DAY) === 0 ? `${dayText(new Date(date - 1))} 24:00` : `${dayText(date)} ${hourText(date)}`;
}

const spanText = (shop, from, to) => `${momentText(shop, from)} to ${momentText(shop, to, true)}`;

// A machine's open time is never given in days, which could be taken for working days.
function lengthText(shop, time, inDays = true) {
  if (!shop.unit) return shown(time);
  const seconds = time * shop.seconds, units = [["d", DAY], ["h", 3600], ["min", 60], ["s", 1]].slice(inDays ? 0 : 1);
  if (seconds < 59.5) return `${shown(seconds)} s`;
  const first = units.findIndex(([, size]) => seconds + 0.5 >= size);
  const [[large, size], [small, part]] = units.slice(first);
  const parts = Math.round(seconds / part), rest = parts % (size / part);
  return `${(parts - rest) / (size / part)} ${large}${rest ? ` ${rest} ${small}` : ""}`;
}

// At most about `count` round times in a span, each with its one or two lines of text.
function ticksOf(shop, [from, to], count) {
  const rough = (to - from) / count, ticks = [];
  let step = [1, 2, 5, 10].map((digit) => digit * 10 ** Math.floor(Math.log10(rough))).find((size) => size >= rough);
  let origin = 0, seconds = 0;
  if (shop.begin) {
    const longest = DATE_STEPS.at(-1), monday = Date.UTC(1970, 0, 5);
    seconds = DATE_STEPS.find((size) => size >= rough * shop.seconds) ?? longest * Math.ceil((rough * shop.seconds) / longest);
    step = seconds / shop.seconds;
    origin = (monday - Date.parse(shop.begin)) / 1000 / shop.seconds;
  }
  for (let tick = Math.ceil((from - origin) / step - 1e-9), lastDay; origin + tick * step <= to; tick++) {
    const time = origin + tick * step, day = shop.begin && dayText(dateOf(shop, time));
    if (!shop.begin) ticks.push({ time, lines: [shown(time)] });
    else ticks.push({ time, lines: seconds >= DAY ? [day] : [hourText(dateOf(shop, time)), day === lastDay ? "" : day] });
    lastDay = day;
  }
  return ticks;
}
