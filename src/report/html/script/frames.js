// The list of frames: filtered, and a page at a time, so that its length costs nothing.

const PAGE_ROWS = 12;

function createFrameList(section, data, onChoose) {
  const find = (selector) => section.querySelector(selector);
  const [search, onlyFindings] = [find("[type=search]"), find("[type=checkbox]")];
  let rows = data.frames;
  let first = 0;
  let current = null;

  function rowOf(frame) {
    const row = document.createElement("tr");
    const button = Object.assign(document.createElement("button"), { type: "button", textContent: frame.number });
    button.setAttribute("aria-label", `Go to frame ${frame.number}`);
    const cells = [button, formatTime(data.origin + frame.start), frame.meaning, pairs(frame.hex).join(" "), frame.rules.join(", ")];
    cells.forEach((cell) => row.insertCell().append(cell));
    row.cells[3].className = "bytes";
    row.addEventListener("click", () => onChoose(frame));
    return row;
  }

  function highlight() {
    [...find("tbody").rows].forEach((row, index) => (row.ariaCurrent = rows[first + index] === current ? "true" : null));
  }

  function turnTo(row) {
    first = row;
    const page = rows.slice(first, first + PAGE_ROWS);
    find("tbody").replaceChildren(...page.map(rowOf));
    const [from, to, total] = [first + 1, first + page.length, rows.length].map((number) => number.toLocaleString("en"));
    find("output").textContent = page.length ? `${from} to ${to} of ${total}` : "No frame matches";
    find("[data-action=earlier]").disabled = first === 0;
    find("[data-action=later]").disabled = first + PAGE_ROWS >= rows.length;
    highlight();
  }

  function filter() {
    const wanted = search.value.trim().toLowerCase();
    const text = (frame) => (frame.text ??= `${pairs(frame.hex).join(" ")}\n${frame.meaning}\n${frame.rules}`.toLowerCase());
    rows = data.frames.filter((frame) => (!onlyFindings.checked || frame.rules.length) && (!wanted || text(frame).includes(wanted)));
    turnTo(0);
  }

  search.addEventListener("input", filter);
  onlyFindings.addEventListener("change", filter);
  find("[data-action=earlier]").addEventListener("click", () => turnTo(first - PAGE_ROWS));
  find("[data-action=later]").addEventListener("click", () => turnTo(first + PAGE_ROWS));
  turnTo(0);

  return {
    select(frame) {
      current = frame;
      const index = rows.indexOf(frame);
      // Rebuilding the page would take the focus from the row that was just chosen.
      if (index < 0 || (index >= first && index < first + PAGE_ROWS)) highlight();
      else turnTo(index - (index % PAGE_ROWS));
    },
  };
}

