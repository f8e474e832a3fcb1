// The report's ECG viewer. viewer.py makes its data. Names that end in S are seconds from the recording's start.
(function () {
  "use strict";
  const PX_PER_MM = 4;
  const MISSING = -32768; // the count that stands for a gap
  const ATRIAL_POINTS = 4; // the first of a beat's points; the rest are ventricular
  const LONGEST_CLICK_PX = 4; // a pointer that moves farther is dragging
  const LINE_COLOUR = "#9aa0ab";
  const element = (id) => document.getElementById(id);
  const data = JSON.parse(element("viewer-data").textContent);
  const canvas = element("paper"), pen = canvas.getContext("2d");
  let piece; // the stretch of the recording that is open
  let chosen; // the index of the chosen beat in that stretch
  let leftS; // the time at the paper's left edge

  function unpack(text, step) {
    const bytes = new DataView(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
    return Float32Array.from({ length: bytes.byteLength / 2 }, (_, index) => {
      const count = bytes.getInt16(2 * index, true);
      return count === MISSING ? NaN : count * step;
    });
  }

  const firstPointS = (beat) => beat.points.find((point) => point !== null);
  const lastPointS = (beat) => Math.max(...beat.points.filter((point) => point !== null));
  const pxPerS = () => PX_PER_MM * element("speed").value;
  const widthS = () => canvas.clientWidth / pxPerS();
  const x = (timeS) => (timeS - leftS) * pxPerS();

  function stroke(colour, width, trace) {
    pen.beginPath();
    trace();
    Object.assign(pen, { strokeStyle: colour, lineWidth: width });
    pen.stroke();
  }

  function drawGrid(width, height) {
    for (const [mm, colour] of [[1, "#fbe9e9"], [5, "#efb9b9"]]) {
      const px = mm * PX_PER_MM;
      stroke(colour, 1, () => {
        for (let at = x(0) % px; at < width; at += px) { pen.moveTo(at, 0); pen.lineTo(at, height); }
        for (let at = 0.5; at < height; at += px) { pen.moveTo(0, at); pen.lineTo(width, at); }
      });
    }
    pen.fillStyle = "#5a6275";
    for (let second = Math.ceil(leftS); second < leftS + widthS(); second++) pen.fillText(`${second} s`, x(second) + 3, height - 5);
  }

  // The first and one past the last index of the values that are on the paper.
  function shownRange(values, fs) {
    const first = Math.max(Math.floor((leftS - piece.start) * fs), 0);
    return [first, Math.min(first + Math.ceil(widthS() * fs) + 2, values.length)];
  }

  function drawTrace(values, fs, y, colour) {
    const [first, last] = shownRange(values, fs);
    stroke(colour, 1.1, () => {
      for (let index = first; index < last; index++) {
        if (Number.isNaN(values[index])) continue;
        const point = [x(piece.start + index / fs), y(values[index])];
        if (index === first || Number.isNaN(values[index - 1])) pen.moveTo(...point);
        else pen.lineTo(...point);
      }
    });
  }

  function drawBeat(beat, index, y, height) {
    const from = x(firstPointS(beat)) - 4, to = x(lastPointS(beat)) + 4;
    if (to < 0 || from > canvas.clientWidth) return;
    if (beat.leftOut || index === chosen) {
      pen.fillStyle = beat.leftOut ? "#d55e0022" : "#0072b218";
      pen.fillRect(from, 0, to - from, height);
    }
    if (index === chosen) stroke("#0072b2", 1, () => pen.rect(from, 1, to - from, height - 2));
    pen.fillStyle = beat.leftOut ? "#b04400" : "#1d2330";
    // On two lines, since a blocked P wave can lie right beside a QRS.
    pen.fillText(beat.number + (beat.leftOut ? " left out" : ""), from + 3, beat.number % 2 ? 14 : 28);
    beat.points.forEach((timeS, point) => {
      if (timeS === null) return;
      const level = y(piece.samples[Math.round((timeS - piece.start) * data.fs)]), colour = data.points[point].colour;
      // Atrial points are dots and ventricular ones bars, since Taend and the QRS onset often coincide.
      if (point < ATRIAL_POINTS) stroke(colour, 3.5, () => pen.arc(x(timeS), level, 1.8, 0, 2 * Math.PI));
      else stroke(colour, 1.5, () => { pen.moveTo(x(timeS), level - 10); pen.lineTo(x(timeS), level + 10); });
    });
  }

  function draw() {
    const width = canvas.clientWidth, height = canvas.clientHeight, ratio = window.devicePixelRatio || 1;
    const lastLeftS = Math.max(piece.start + piece.samples.length / data.fs - widthS(), piece.start);
    leftS = Math.min(Math.max(leftS, piece.start), lastLeftS);
    Object.assign(element("position"), { min: piece.start, max: lastLeftS, value: leftS });
    Object.assign(canvas, { width: width * ratio, height: height * ratio });
    pen.scale(ratio, ratio);
    pen.font = "12px system-ui, sans-serif";
    const levels = piece.levels.slice(...shownRange(piece.levels, data.fs / data.lineStep)).filter(Number.isFinite);
    const wander = levels.length ? levels.reduce((sum, level) => sum + level) / levels.length : 0;
    const pxPerUnit = PX_PER_MM * element("gain").value, room = 0.3 * height / pxPerUnit;
    // At a high gain the QRS leaves the paper; the P wave must not.
    const middle = wander + Math.min(Math.max((piece.low + piece.high) / 2, -room), room);
    const y = (level) => height / 2 - (level - middle) * pxPerUnit;
    drawGrid(width, height);
    drawTrace(piece.levels, data.fs / data.lineStep, y, LINE_COLOUR);
    drawTrace(piece.samples, data.fs, y, "#111");
    piece.beats.forEach((beat, index) => drawBeat(beat, index, y, height));
  }

  function choose(index, scroll = true) {
    chosen = Math.min(Math.max(index, 0), piece.beats.length - 1);
    const beat = piece.beats[chosen], verdict = document.createElement("span");
    if (beat) {
      if (scroll) leftS = firstPointS(beat) - widthS() / 2.5;
      element("beat").value = beat.number;
      verdict.textContent = beat.leftOut ? `Left out: ${beat.leftOut}.` : "Usable.";
      verdict.className = beat.leftOut ? "left-out" : "";
      element("facts").replaceChildren(`Beat ${beat.number} at ${firstPointS(beat).toFixed(2)} s. `, verdict, ` ${beat.facts}.`);
    } else {
      element("facts").replaceChildren("No beats here.");
    }
    draw();
  }

  function openPiece(index) {
    piece = data.pieces[index];
    // Unpacked only when first opened.
    piece.samples ??= unpack(piece.signal, piece.step);
    piece.levels ??= unpack(piece.line, piece.step);
    // Start at the highest of the usual gains (5, 10, 20... mm/mV) at which the ECG fills at most 70% of the paper.
    const fitting = 0.7 * canvas.clientHeight / PX_PER_MM / (piece.high - piece.low || 1);
    const gain = 10 * 2 ** Math.floor(Math.log2(fitting / 10));
    element("gain").replaceChildren(...[0.25, 0.5, 1, 2, 4, 8].map(
      (times) => new Option(`${Number((gain * times).toPrecision(4))} mm/${data.unit}`, gain * times, false, times === 1)));
    element("next-left-out").disabled = !piece.beats.some((beat) => beat.leftOut);
    leftS = piece.start;
    choose(0);
  }

  function chooseAt(offsetX) {
    const timeS = leftS + offsetX / pxPerS();
    const distances = piece.beats.map((beat) => Math.abs((firstPointS(beat) + lastPointS(beat)) / 2 - timeS));
    choose(distances.indexOf(Math.min(...distances)), false);
  }

  function legendEntry(symbol, colour, label) {
    const entry = document.createElement("span"), mark = document.createElement("b");
    mark.textContent = `${symbol} `;
    mark.style.color = colour;
    entry.append(mark, label);
    return entry;
  }

  let grabbed = null; // where a drag began
  canvas.onpointerdown = (event) => {
    grabbed = { x: event.offsetX, leftS };
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = (event) => {
    if (!grabbed) return;
    leftS = grabbed.leftS - (event.offsetX - grabbed.x) / pxPerS();
    draw();
  };
  canvas.onpointerup = (event) => {
    if (grabbed && Math.abs(event.offsetX - grabbed.x) < LONGEST_CLICK_PX) chooseAt(event.offsetX);
    grabbed = null;
  };
  canvas.onpointercancel = () => { grabbed = null; };
  canvas.onwheel = (event) => {
    // Scrolling up and down is left to the page.
    if (Math.abs(event.deltaX) <= Math.abs(event.deltaY)) return;
    event.preventDefault();
    leftS += event.deltaX / pxPerS();
    draw();
  };
  canvas.onkeydown = (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!step) return;
    event.preventDefault();
    choose(chosen + step);
  };
  element("previous").onclick = () => choose(chosen - 1);
  element("next").onclick = () => choose(chosen + 1);
  element("next-left-out").onclick = () => {
    const later = piece.beats.findIndex((beat, index) => beat.leftOut && index > chosen);
    choose(later < 0 ? piece.beats.findIndex((beat) => beat.leftOut) : later);
  };
  element("beat").onchange = (event) => choose(Math.round(event.target.value) - (piece.beats[0]?.number ?? 0));
  element("position").oninput = (event) => { leftS = Number(event.target.value); draw(); };
  element("speed").onchange = () => choose(chosen);
  element("gain").onchange = window.onresize = draw;
  element("piece").onchange = (event) => openPiece(event.target.value);
  element("piece").replaceChildren(...data.pieces.map((each, index) => new Option(`From ${Math.round(each.start)} s`, index)));
  element("piece").hidden = data.pieces.length < 2;
  element("legend").replaceChildren(
    ...data.points.map(({ label, colour }, point) => legendEntry(point < ATRIAL_POINTS ? "●" : "|", colour, label)),
    legendEntry("—", LINE_COLOUR, "Isoelectric line"));
  openPiece(0);
})();
