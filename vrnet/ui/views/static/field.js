// Only what the visitor typed is sent, and nothing from the server overwrites it half-typed.
export function render({model}) {
  const frame = document.createElement("label")
  const name = document.createElement("span")
  const input = document.createElement("input")
  frame.className = "field"
  frame.title = model.description
  name.textContent = model.label
  name.append(Object.assign(document.createElement("span"), {className: "info"}))
  Object.assign(input, {type: "text", placeholder: model.placeholder, spellcheck: false})
  input.setAttribute("aria-label", model.label)
  frame.append(name, input)

  let typing = false
  const draw = () => { if (!typing) input.value = model.value }
  const commit = () => {
    if (typing) model.send_msg({typed: input.value})
    typing = false
  }
  input.addEventListener("input", () => { typing = true })
  input.addEventListener("keydown", (event) => { if (event.key === "Enter") commit() })
  input.addEventListener("blur", commit)
  model.on("value", draw)
  draw()
  return frame
}
