function save({name, content}) {
  const link = document.createElement("a")
  link.href = URL.createObjectURL(new Blob([content], {type: "application/octet-stream"}))
  link.download = name
  link.click()
  setTimeout(() => URL.revokeObjectURL(link.href), 60000)
}

function scrollToTop(element) {
  for (let node = element; node; node = node.parentNode ?? node.host) {
    if (node.scrollTop) node.scrollTop = 0
  }
}

// A modal dialog makes the rest inert, so old numbers cannot come to stand beside new inputs.
function offlineDialog() {
  const dialog = document.createElement("dialog")
  dialog.className = "offline"
  dialog.innerHTML = `<h3>The server does not answer</h3>
    <p>The numbers on this page no longer follow its controls. Start vrnet again, or check the
    connection, and reload.</p><button class="framed">Reload</button>`
  dialog.querySelector("button").addEventListener("click", () => location.reload())
  dialog.addEventListener("cancel", (event) => event.preventDefault())
  return dialog
}

// The theme is the link's, or else the system's, until the visitor presses the switch.
function switchTheme(model) {
  const {dataset} = document.documentElement
  const usual = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light"
  dataset.theme = (dataset.theme || usual) === "dark" ? "light" : "dark"
  model.send_msg({dark: dataset.theme === "dark"})
}

export function render({model, view}) {
  document.getElementById("first-look")?.remove()
  document.addEventListener("click", (event) => {
    if (event.composedPath().some((node) => node.matches?.("[data-theme-switch]"))) switchTheme(model)
  })
  const dialog = offlineDialog()
  model.on("msg:custom", (message) => (message.top ? scrollToTop(dialog) : save(message)))
  view.model.document.on_event("connection_lost", () => dialog.open || dialog.showModal())
  view.model.document.on_event("client_reconnected", () => location.reload())
  return dialog
}
