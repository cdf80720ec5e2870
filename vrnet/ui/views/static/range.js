// One move at a time is on its way. The next waits until the server has drawn it, and only the
// newest is kept, so a drag never queues up and a late reply never moves the thumb back.
const make = (tag, properties, ...children) => {
  const element = Object.assign(document.createElement(tag), properties)
  element.append(...children)
  return element
}

export function render({model}) {
  const slider = make("input", {type: "range"})
  const [name, reading] = [make("span"), make("b")]
  const field = make("input", {type: "text", spellcheck: false})
  const lock = make("input", {type: "checkbox"})
  const [caption, lockLabel] = [make("span", {className: "caption"}, name, reading), make("label", {}, lock, "Lock")]
  const root = make("div", {className: `slider ${model.look}`})
  if (model.look === "typed") root.append(make("label", {className: "field"}, name, field))
  else if (model.look === "labelled") root.append(caption, lockLabel)
  root.append(slider)

  let [sent, waiting, typing] = [model.seen, null, false]
  const send = (message) => {
    if (sent === model.seen) model.send_msg({...message, number: ++sent})
    else waiting = {...waiting, ...message}
  }
  const fill = () => {
    slider.style.setProperty("--share", `${100 * (slider.value - slider.min) / (slider.max - slider.min)}%`)
  }
  const draw = () => {
    const {title, label, help, text, low, high, step, position, locked} = model.shown
    root.title = help
    name.textContent = model.look === "typed" ? label : `${label}: `
    reading.textContent = text
    slider.setAttribute("aria-label", title)
    slider.setAttribute("aria-valuetext", text)
    field.setAttribute("aria-label", title)
    lock.setAttribute("aria-label", `Lock ${title.toLowerCase()}`)
    lockLabel.hidden = locked === null
    if (sent !== model.seen) return
    if (waiting) {
      const message = waiting
      waiting = null
      return send(message)
    }
    Object.assign(slider, {min: low, max: high, step})
    slider.value = position
    lock.checked = Boolean(locked)
    if (!typing) field.value = text
    fill()
  }
  const commit = () => {
    if (typing) send({typed: field.value})
    typing = false
  }
  slider.addEventListener("input", () => { fill(); send({position: Number(slider.value)}) })
  lock.addEventListener("change", () => send({locked: lock.checked}))
  field.addEventListener("input", () => { typing = true })
  field.addEventListener("keydown", (event) => { if (event.key === "Enter") commit() })
  field.addEventListener("blur", commit)
  // Both may change in one message, in either order.
  for (const property of ["shown", "seen"]) model.on(property, () => setTimeout(draw))
  draw()
  return root
}
