// Patching, not replacing, keeps focus, scroll positions and a click that is under way.
function patch(shown, wanted) {
  const nodes = [...wanted.childNodes]
  while (shown.childNodes.length > nodes.length) shown.lastChild.remove()
  nodes.forEach((node, index) => {
    const old = shown.childNodes[index]
    if (!old) shown.append(node)
    else if (old.nodeName !== node.nodeName) old.replaceWith(node)
    else if (node.nodeType === Node.TEXT_NODE) old.data = node.data
    else if (!old.isEqualNode(node)) {
      for (const name of old.getAttributeNames()) {
        if (!node.hasAttribute(name) && name !== "open") old.removeAttribute(name)
      }
      for (const {name, value} of node.attributes) {
        if (old.getAttribute(name) !== value) old.setAttribute(name, value)
      }
      const {value, checked} = node
      patch(old, node)
      if (old.type === "checkbox") old.checked = checked
      else if (old.nodeName === "SELECT" || (old.nodeName === "INPUT" && !old.matches(":focus"))) old.value = value
    }
  })
}

function layer(model, name) {
  const root = document.createElement("div")
  const revealed = () => root.querySelector("[data-reveal]")?.dataset.reveal
  const draw = () => {
    const template = document.createElement("template")
    const before = revealed()
    const hadDialog = root.querySelector("[role=dialog]")
    template.innerHTML = model[name]
    patch(root, template.content)
    if (!hadDialog) root.querySelector("[role=dialog] [data-action=close]")?.focus()
    if (revealed() && revealed() !== before) root.scrollIntoView({behavior: "smooth", block: "nearest"})
  }
  root.className = name
  model.on(name, draw)
  draw()
  return root
}

// Browsers offer the clipboard only to secure pages, which a cluster's http:// address is not.
function copy(button, source) {
  getSelection().selectAllChildren(source)
  const written = navigator.clipboard?.writeText(source.textContent) ?? Promise.reject()
  written.then(() => true, () => document.execCommand("copy"))
    .then((done) => { button.textContent = done ? "Copied" : "Press Ctrl+C" })
}

export function render({model}) {
  const root = document.createElement("div")
  root.style.position = "relative"
  root.append(layer(model, "html"), layer(model, "overlay"))
  root.addEventListener("click", ({target}) => {
    const button = target.closest("[data-action]")
    if (button) model.send_msg({action: button.dataset.action, value: button.dataset.value ?? ""})
    if (target.matches("[data-copy]")) copy(target, root.querySelector("pre"))
  })
  const closeDialog = ({key}) => {
    if (key === "Escape") root.querySelector("[role=dialog] [data-action=close]")?.click()
  }
  document.addEventListener("keydown", closeDialog)
  model.on("remove", () => document.removeEventListener("keydown", closeDialog))
  root.addEventListener("change", ({target}) => {
    const value = target.type === "checkbox" ? String(target.checked) : target.value
    if ("change" in target.dataset) model.send_msg({action: target.dataset.change, value})
  })
  return root
}
