// The explorer: menus, a chart and a readout over the figures that explorer.py embeds.
// Names come from users, so they reach the page only as text.
"use strict";
(() => {
  const data = JSON.parse(document.getElementById("figures").textContent);
  const part = (id) => document.getElementById(id);
  const COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#888888"];
  const RANGE = -1; // in place of a statistic: the mean, with the range of outcomes around it
  const MOST_DOTS = 40;
  if (!data.metrics.length) return;

  const pointAt = new Map();
  (data.keys[0]?.ofPoint ?? [0]).forEach((_, point) => pointAt.set(data.keys.map((key) => key.ofPoint[point]).join(), point));

  // A dimension is a grid key, the label or the date. `chosen` has a position along each, by its id.
  const chosen = Object.fromEntries(data.keys.map((key, at) => [`key${at}`, key.ofPoint[data.featured]]));
  let metric, dimensions, rowAt, statistic, along, compared, chart;

  function chooseMetric(number) {
    const year = metric?.times[chosen.time];
    metric = data.metrics[number];
    rowAt = new Map(metric.point.map((point, row) => [[point, metric.label[row], metric.time[row], metric.statistic[row]].join(), row]));
    const numbered = metric.labels.every((label) => label !== "" && Number.isFinite(Number(label)));
    dimensions = [
      ...data.keys.map((key, at) => ({ id: `key${at}`, ...key })),
      { id: "time", title: "Year", names: metric.times.map(String), numbers: metric.times },
      { id: "label", title: metric.labelTitle, names: metric.labels, numbers: numbered ? metric.labels.map(Number) : null },
    ].filter((dimension) => dimension.names.length > 1);
    chosen.label = 0;
    const point = pointAt.get(data.keys.map((_, at) => chosen[`key${at}`]).join());
    const lastDate = metric.time.findLast((_, row) => metric.point[row] === point) ?? metric.times.length - 1;
    chosen.time = year !== null && metric.times.includes(year) ? metric.times.indexOf(year) : lastDate;
    statistic = outerQuantiles() && centre() >= 0 ? RANGE : Math.max(centre(), 0);
    along = dimensions[0]?.id;
    compared = "";
  }

  const centre = () => metric.statistics.findIndex(({ name }) => name === "mean" || name === "value");

  function outerQuantiles() {
    const levels = metric.statistics.flatMap(({ name }, at) => (name[0] === "q" ? [{ at, level: Number(name.slice(1)) }] : []));
    levels.sort((first, second) => first.level - second.level);
    return levels.length > 1 ? [levels[0], levels.at(-1)] : null;
  }

  function figureAt(place, number) {
    const point = pointAt.get(data.keys.map((_, at) => place[`key${at}`]).join());
    let row = rowAt.get([point, place.label, place.time, number].join());
    // Where nothing is random yet, one value stands for the mean and the quantiles.
    if (row === undefined && /^(mean|value|q)/.test(metric.statistics[number].name)) {
      const centres = metric.statistics.flatMap(({ name }, at) => (name === "value" || (name === "mean" && number === centre()) ? [at] : []));
      row = centres.map((at) => rowAt.get([point, place.label, place.time, at].join())).find((found) => found !== undefined);
    }
    if (row === undefined) return null;
    return { value: metric.value[row], stderr: metric.stderr[row], doubt: data.doubts[metric.doubt[row]], unit: metric.statistics[number] };
  }

  function amount(value, unit, digits) {
    const text = Math.abs(unit.percent ? 100 * value : value).toLocaleString("en-US", digits);
    return (value < 0 && /[1-9]/.test(text) ? "-" : "") + (unit.prefix ?? "") + text + (unit.percent ? "%" : "");
  }

  const exactDigits = (value) => (Math.abs(value) >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 5 });

  function inWords(figure) {
    if (figure === null || figure.value === null) return "none";
    const { value, stderr, doubt, unit } = figure;
    const mark = doubt ? "*" : "";
    if (!(stderr > 1e-9 * Math.abs(value))) return amount(value, unit, exactDigits(value)) + mark;
    const decimals = Math.min(Math.max(-Math.floor(Math.log10(((unit.percent ? 100 : 1) * stderr) / 3)), 0), 12);
    const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
    // A figure whose error means nothing is only a bound, two errors further out.
    if (doubt?.bound) return doubt.bound + amount(value + { "<": 2, ">": -2, "~": 0 }[doubt.bound] * stderr, unit, digits) + mark;
    return `${amount(value, unit, digits)} ±${amount(stderr, { percent: unit.percent }, digits)}${mark}`;
  }

  function menu(id, title, options, value, choose) {
    const label = document.createElement("label");
    const select = Object.assign(document.createElement("select"), { id });
    for (const [optionValue, text] of options) select.add(new Option(text, optionValue, false, optionValue === value));
    select.addEventListener("change", () => {
      choose(options[select.selectedIndex][0]);
      show();
      part(id)?.focus();
    });
    label.append(title, select);
    return label;
  }

  function showMenus() {
    const numbered = (names) => names.map((name, at) => [at, name]);
    const named = (some) => some.map(({ id, title }) => [id, title]);
    const statistics = numbered(metric.statistics.map(({ title }) => title));
    if (outerQuantiles() && centre() >= 0) statistics.unshift([RANGE, "Mean and range of outcomes"]);
    const others = dimensions.filter(({ id }) => id !== along);
    part("controls").replaceChildren(
      menu("metric", "Figure", numbered(data.metrics.map(({ title }) => title)), data.metrics.indexOf(metric), chooseMetric),
      ...(statistics.length > 1 ? [menu("statistic", "Statistic", statistics, statistic, (value) => (statistic = value))] : []),
      ...(others.length
        ? [
            menu("along", "Along", named(dimensions), along, (id) => ([along, compared] = [id, compared === id ? "" : compared])),
            menu("compared", "A line for each", [["", "(one line)"], ...named(others)], compared, (id) => (compared = id)),
          ]
        : []),
      ...dimensions.map(({ id, title, names }) => menu(id, title, numbered(names), chosen[id], (at) => (chosen[id] = at))),
    );
  }

  function datasetsOf(axis, place, name, colour) {
    const order = axis.names.map((_, at) => at);
    if (axis.numbers) order.sort((first, second) => axis.numbers[first] - axis.numbers[second]);
    const places = order.map((at) => ({ ...place, [axis.id]: at }));
    const values = (number) => places.map((one) => figureAt(one, number)?.value ?? null);
    const points = (heights) => heights.map((y, at) => ({ x: axis.numbers ? axis.numbers[order[at]] : axis.names[order[at]], y }));
    const main = statistic === RANGE ? centre() : statistic;
    const isChosen = (one) => dimensions.every(({ id }) => one[id] === chosen[id]);
    const line = {
      type: "line", label: name, places, data: points(values(main)), showLine: Boolean(axis.numbers), borderColor: colour, borderWidth: 2,
      pointRadius: places.map((one) => (isChosen(one) ? 7 : places.length > MOST_DOTS ? 0 : 3.5)),
      pointBackgroundColor: places.map((one) => (figureAt(one, main)?.doubt ? "#fff" : colour)),
    };
    if (statistic !== RANGE) return [line];
    const [low, high] = outerQuantiles().map(({ at }) => values(at));
    const shade = { backgroundColor: colour + (compared ? "22" : "40"), borderWidth: 0, pointRadius: 0, pointHoverRadius: 0 };
    if (!axis.numbers) return [line, { ...shade, type: "bar", grouped: false, maxBarThickness: 28, data: points(low.map((y, at) => y === null ? null : [y, high[at]])) }];
    return [line, { ...shade, type: "line", data: points(low) }, { ...shade, type: "line", data: points(high), fill: "-1" }];
  }

  function tooltipOf(item) {
    const place = item.dataset.places[item.dataIndex];
    const numbers = statistic === RANGE ? [centre(), ...outerQuantiles().map(({ at }) => at)] : [statistic];
    const lines = numbers.map((number) => `${metric.statistics[number].title}: ${inWords(figureAt(place, number))}`);
    return compared ? [item.dataset.label, ...lines] : lines;
  }

  function showChart() {
    chart?.destroy();
    const axis = dimensions.find(({ id }) => id === along);
    part("plot").parentElement.hidden = !axis;
    part("caption").textContent = metric.meaning;
    if (!axis) return;
    const rival = dimensions.find(({ id }) => id === compared);
    const count = rival ? Math.min(rival.names.length, COLOURS.length) : 1;
    const lines = Array.from({ length: count }, (_, at) => (rival ? Math.round((at * (rival.names.length - 1)) / (count - 1)) : null));
    const unit = metric.statistics[statistic === RANGE ? centre() : statistic];
    const ticks = (of) => ({ callback: (value) => amount(value, { percent: of.percent }, { maximumSignificantDigits: 8, useGrouping: Math.abs(value) >= 10000 }) });
    part("plot").setAttribute("aria-label", `${metric.title} by ${axis.title}`);
    chart = new Chart(part("plot"), {
      data: {
        labels: axis.numbers ? undefined : axis.names,
        datasets: lines.flatMap((at, number) => datasetsOf(axis, rival ? { ...chosen, [rival.id]: at } : chosen, rival?.names[at], COLOURS[number])),
      },
      options: {
        animation: false,
        maintainAspectRatio: false,
        interaction: { mode: "index", intersect: false },
        onClick: (_, items) => {
          const item = items.find(({ datasetIndex }) => chart.data.datasets[datasetIndex].places);
          if (item) chosen[axis.id] = chart.data.datasets[item.datasetIndex].places[item.index][axis.id];
          setTimeout(show); // the chart cannot be replaced while it handles its own event
        },
        scales: {
          x: { title: { display: true, text: axis.title }, ...(axis.numbers ? { type: "linear", bounds: "data", ticks: ticks(axis) } : { type: "category", offset: true }) },
          y: { title: { display: true, text: unit.name.startsWith("below") ? unit.title : metric.axis }, beginAtZero: false, ticks: ticks(unit) },
        },
        plugins: {
          legend: { display: Boolean(rival), onClick: null, title: { display: true, text: rival?.title }, labels: { filter: (item) => item.text !== undefined } },
          tooltip: {
            filter: (item) => Boolean(item.dataset.places),
            callbacks: { title: ([item]) => item && `${axis.title}: ${axis.names[item.dataset.places[item.dataIndex][axis.id]]}`, label: tooltipOf },
          },
        },
      },
    });
    const levels = statistic === RANGE ? outerQuantiles().map(({ at }) => metric.statistics[at].title.toLowerCase()) : null;
    const range = levels ? ` The shading shows the risk, from the ${levels[0]} to the ${levels[1]}.` : "";
    const some = rival && count < rival.names.length ? ` ${count} of ${rival.names.length} lines are shown.` : "";
    part("caption").append(`${range}${some} Hover for values, and click to choose. Hollow points are in doubt.`);
  }

  function showReadout() {
    const where = dimensions.map(({ id, title, names }) => `${title.toLowerCase()} ${names[chosen[id]]}`).join(", ");
    part("chosen").textContent = metric.title + (where && `: ${where}`);
    part("readout").replaceChildren();
    metric.statistics.forEach(({ name, title }, number) => {
      const figure = figureAt(chosen, number);
      if (figure === null || (name === "value" && metric.statistics.some((other) => other.name === "mean"))) return;
      const row = part("readout").insertRow();
      for (const text of [title, inWords(figure), figure.doubt?.text ?? ""]) row.insertCell().textContent = text;
      row.cells[1].className = "number";
    });
  }

  function show() {
    showMenus();
    showChart();
    showReadout();
  }

  part("explorer").hidden = false;
  chooseMetric(0);
  show();
})();
