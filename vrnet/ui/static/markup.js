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
        if (!node.hasAttribute(name)) old.removeAttribute(name)
      }
      for (const {name, value} of node.attributes) {
        if (old.getAttribute(name) !== value) old.setAttribute(name, value)
      }
      patch(old, node)
    }
  })
}

function layer(model, name) {
  const root = document.createElement("div")
  const revealed = () => root.querySelector("[data-reveal]")?.dataset.reveal
  const draw = () => {
    const template = document.createElement("template")
    const before = revealed()
    template.innerHTML = model[name]
    patch(root, template.content)
    if (revealed() && revealed() !== before) root.scrollIntoView({behavior: "smooth", block: "center"})
  }
  root.className = name
  model.on(name, draw)
  draw()
  return root
}

export function render({model}) {
  const root = document.createElement("div")
  root.style.position = "relative"
  root.append(layer(model, "html"), layer(model, "overlay"))
  root.addEventListener("click", (event) => {
    const target = event.target.closest("[data-action]")
    if (target) model.send_msg({action: target.dataset.action, value: target.dataset.value ?? ""})
  })
  return root
}
