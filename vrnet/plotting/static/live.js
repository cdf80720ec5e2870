// The frame round a Bokeh figure: title, tools, legend, and what a pointer does to the points.
const ICONS = {
  box: "M2 5V2h3M11 2h3v3M14 11v3h-3M5 14H2v-3M7.5 2h1M7.5 14h1M2 7.5v1M14 7.5v1",
  lasso: "M4 10C0 7 3 2 9 2s7 6 1 8c-2 .6-4 .6-6 0c-1 2 2 2 1 4",
  zoom: "M2 7a5 5 0 1 0 10 0a5 5 0 1 0-10 0M11 11l3 3M5 7h4M7 5v4",
  reset: "M3 8a5 5 0 1 0 2-4L2.5 6M2.5 2.5V6H6",
  large: "M9.5 2H14v4.5M14 2L9.5 6.5M6.5 14H2V9.5M2 14l4.5-4.5",
  download: "M8 2v8M4.5 7L8 10.5L11.5 7M3 14h10",
}
const DRAGS = {box: "Select with a box", lasso: "Select with a lasso", zoom: "Zoom into a box"}
const FORMS = {svg: "SVG", png: "PNG", pdf: "PDF", csv: "CSV", html: "Web page"}
const PARTS = ["area", "line", "points", "text", "image", "colours", "axes"]
const REST = 400  // milliseconds
const REACH = 12  // pixels within which the pointer has hit a point

function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties)
  element.append(...children)
  return element
}

function button(label, face, onclick) {
  const innerHTML = face in ICONS ? `<svg viewBox="0 0 16 16"><path d="${ICONS[face]}"/></svg>` : face
  return make("button", {title: label, ariaLabel: label, innerHTML, onclick})
}

function download({name, content}) {
  const href = URL.createObjectURL(new Blob([content], {type: "application/octet-stream"}))
  make("a", {href, download: name}).click()
  setTimeout(() => URL.revokeObjectURL(href), 60000)
}

// One request is under way at a time, and only the newest waits, so that a drag never queues up.
function newestOnly(model) {
  let [busy, waiting] = [false, null]
  const send = (message) => {
    [busy, waiting] = busy ? [true, message] : [true, null]
    if (!waiting) model.send_msg(message)
  }
  const answered = () => {
    busy = false
    if (waiting) send(waiting)
  }
  return {send, answered}
}

let Figure

export function render({model}) {
  Figure ??= new Function(`${model.library}; return Figure`)()
  const title = make("h3")
  const info = make("span", {className: "info", textContent: "i"})
  const canvas = make("div", {className: "canvas"})
  const message = make("p", {className: "message"})
  const legend = make("div")
  const peek = make("img", {className: "peek", alt: "The structure under the pointer", hidden: true})
  const menu = make("menu", {hidden: true})
  const frame = make("section", {className: "live-chart"})
  const holder = make("div", {}, frame)

  let [figure, empty, opening] = [null, "", false]
  const plot = () => figure?.view
  const source = () => figure.points

  const drags = Object.entries(DRAGS).map(([name, label]) => button(label, name, (event) => {
    figure.tool(name).active = true
    for (const other of drags) other.ariaPressed = other === event.currentTarget
  }))
  drags[0].ariaPressed = true
  const unzoom = () => {
    const shown = plot()
    if (shown) shown.reset_range()
    reset.hidden = true
  }
  const reset = button("Show everything", "reset", unzoom)
  reset.hidden = true
  const log = button("Logarithmic", "log", () => model.send_msg({log: !model.state.log}))
  const enlarge = (on) => {
    holder.style.minHeight = on ? `${frame.offsetHeight}px` : ""
    large.ariaPressed = frame.classList.toggle("large", on)
  }
  const large = button("Open large", "large", () => enlarge(!frame.classList.contains("large")))
  const save = button("Download", "download", () => { menu.hidden = !menu.hidden })
  save.ariaLabel = "Download the chart"
  menu.append(...Object.entries(FORMS).map(([form, text]) =>
    make("button", {textContent: text, onclick: () => model.send_msg({download: form})})))
  const tools = make("div", {className: "tools"}, reset, ...drags, log, large, save)
  frame.append(make("header", {}, title, info, tools), canvas, message, legend, menu, peek)

  const listening = new AbortController()
  const always = {signal: listening.signal}
  model.on("remove", () => {
    listening.abort()
    plot()?.remove()
  })
  document.addEventListener("keydown", ({key}) => key === "Escape" && enlarge(false), always)
  document.addEventListener("click", (event) => {
    const path = event.composedPath()
    if (!path.includes(save)) menu.hidden = true
    if (!path.includes(frame) && event.isTrusted && frame.classList.contains("large")) enlarge(false)
  }, always)

  // The pointer, in the figure's pixels, and the nearest of the points that the server knows.
  const where = (event) => {
    const {left, top} = plot().el.getBoundingClientRect()
    return [event.clientX - left, event.clientY - top]
  }
  const nearest = (event, ranges) => {
    if (!plot()) return -1
    const {x_scale, y_scale, bbox} = plot().frame
    const [sx, sy] = where(event)
    const [x, y] = ["x", "y"].map((name) => source().get_column(name))
    let [best, least] = [-1, REACH]
    for (const [start, end] of bbox.contains(sx, sy) ? ranges : []) {
      for (let i = start; i < end; i++) {
        const distance = Math.hypot(x_scale.compute(x[i]) - sx, y_scale.compute(y[i]) - sy)
        if (distance <= least) [best, least] = [i, distance]
      }
    }
    return best
  }

  const [moves, pictures] = [newestOnly(model), newestOnly(model)]
  let [dragged, hovered, pressed] = [-1, -1, null]
  const drag = (event, final) => {
    const {x_scale, y_scale, bbox} = plot().frame
    const [sx, sy] = where(event)
    const x = x_scale.invert(Math.min(Math.max(sx, bbox.left), bbox.right))
    const y = y_scale.invert(Math.min(Math.max(sy, bbox.top), bbox.bottom))
    const [row] = model.state.target[0] ?? []
    if (row !== undefined) {
      [source().get_column("x")[row], source().get_column("y")[row]] = [x, y]
      source().change.emit()
    }
    moves.send({drag: [x, y], final})
  }
  canvas.addEventListener("pointerdown", (event) => {
    pressed = [event.clientX, event.clientY]
    dragged = nearest(event, model.state.target)
    if (dragged < 0) return
    event.stopPropagation()
    event.preventDefault()
    canvas.setPointerCapture(event.pointerId)
  }, true)
  canvas.addEventListener("pointermove", (event) => {
    if (dragged >= 0) return drag(event, false)
    const row = event.buttons ? -1 : nearest(event, model.state.keyed)
    const cursor = nearest(event, model.state.target) >= 0 ? "grab" : row >= 0 && model.state.taps ? "pointer" : ""
    if (plot()) plot().canvas_view.events_el.style.cursor = cursor
    if (row === hovered) return
    [hovered, peek.hidden] = [row, true]
    if (row < 0 || !model.state.pictures) return
    const {left, top, width} = frame.getBoundingClientRect()
    const [x, y] = [event.clientX - left, event.clientY - top]
    peek.style.left = `${Math.min(Math.max(x - 60, 0), width - 122)}px`
    peek.style.top = `${y > 190 ? y - 168 : y + 46}px`
    pictures.send({hover: row})
  })
  canvas.addEventListener("pointerleave", () => { [hovered, peek.hidden] = [-1, true] })
  canvas.addEventListener("pointerup", (event) => {
    const moved = pressed && Math.hypot(event.clientX - pressed[0], event.clientY - pressed[1]) > 4
    const row = nearest(event, model.state.keyed)
    const selecting = model.state.selects && drags[2].ariaPressed !== "true"
    if (dragged >= 0) drag(event, true)
    else if (moved && selecting) setTimeout(() => model.send_msg({select: [...source().selected.indices]}), 30)
    else if (moved) reset.hidden = false
    else if (pressed && row >= 0 && model.state.taps) model.send_msg({tap: row})
    else if (pressed && model.state.selects) model.send_msg({select: []})
    ;[dragged, pressed] = [-1, null]
  }, true)
  canvas.addEventListener("pointercancel", () => {
    if (dragged >= 0) moves.send({drag: ["x", "y"].map((name) => source().get_column(name)[dragged]), final: true})
    ;[dragged, pressed] = [-1, null]
  })
  canvas.addEventListener("wheel", ({ctrlKey}) => { if (ctrlKey) reset.hidden = false }, {capture: true, passive: true})
  canvas.addEventListener("dblclick", unzoom)

  model.on("msg:custom", (answer) => {
    if ("content" in answer) download(answer)
    if ("moved" in answer) moves.answered()
    if ("picture" in answer) {
      if (answer.row === hovered && answer.picture) Object.assign(peek, {src: answer.picture, hidden: false})
      pictures.answered()
    }
  })

  const fill = (shown) => {
    shown.show(Object.fromEntries(PARTS.map((name) => [name, model[name]])))
    shown.ink(getComputedStyle(canvas).color || "#7f858f")
    shown.points.selected.indices = JSON.parse(model.highlighted)
  }
  const drawFigure = async () => {
    if (opening || !model.state.shown) return
    if (empty !== model.empty) {
      plot()?.remove()
      ;[figure, empty, opening] = [null, model.empty, true]
      figure = await Figure.open(empty, canvas, (made) => {
        if (model.state.selects) made.model.toolbar.active_drag = made.tool("box")
        fill(made)
      })
      opening = false
      return drawFigure()
    }
    fill(figure)
    frame.dataset.drawn = model.state.drawn
  }
  const draw = () => {
    const state = model.state
    frame.style.setProperty("--height", `${state.height}px`)
    title.textContent = title.title = frame.ariaLabel = state.title
    Object.assign(info, {title: state.help, hidden: !state.help})
    Object.assign(message, {textContent: state.message, hidden: state.shown})
    canvas.hidden = legend.hidden = tools.hidden = !state.shown
    if (legendHtml !== state.legend) legend.innerHTML = legendHtml = state.legend
    Object.assign(log, {hidden: state.log === null, ariaPressed: Boolean(state.log)})
    for (const tool of drags) tool.hidden = !state.selects
    Object.assign(frame.dataset, {log: state.log, roles: state.roles})
    if (!state.shown) enlarge(false)
    drawSoon()
  }
  // The parts of one change arrive one by one. A hidden figure waits until it is shown, and one
  // that is scrolled out of sight until the changes rest.
  let [legendHtml, stale, timer, inSight] = ["", false, null, false]
  const drawSoon = () => {
    stale = true
    clearTimeout(timer)
    timer = setTimeout(() => {
      if (!canvas.clientWidth) return
      stale = false
      drawFigure()
    }, inSight ? 0 : REST)
  }
  new IntersectionObserver((entries) => {
    inSight = entries.at(-1).isIntersecting
    if (stale) drawSoon()
  }).observe(canvas)
  new ResizeObserver(() => { if (stale) drawSoon() }).observe(canvas)
  canvas.addEventListener("transitionend", drawSoon)  // the theme has changed its colour
  model.on("state", draw)
  for (const name of [...PARTS, "empty", "highlighted"]) model.on(name, drawSoon)
  draw()
  Object.defineProperty(frame, "figure", {get: () => figure})  // for scripts that read the chart
  return holder
}
