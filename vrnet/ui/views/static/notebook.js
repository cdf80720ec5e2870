// Points a cell's frame at the kernel's server: through Jupyter if it can, or else directly.
async (name, port, key) => {
  const [frame, note] = document.getElementById(name).children
  const settings = document.getElementById("jupyter-config-data")
  const base = settings ? JSON.parse(settings.textContent).baseUrl : document.body.dataset.baseUrl
  const answers = (address, mode) => fetch(`${address}liveness`, {mode, cache: "no-store"})
    .then((answer) => (answer.ok || answer.type === "opaque" ? "yes" : answer.status), () => "no")
  note.textContent = "Opening the page…"

  let address = base && `${base.replace(/\/?$/, "/")}proxy/${port}/`
  let answer = address ? await answers(address, "same-origin") : 404
  if (answer === 404) {  // there is no proxy
    address = `http://127.0.0.1:${port}/`
    answer = await answers(address, "no-cors") === "yes" ? "yes" : 404
  }
  if (answer === "yes") {
    frame.src = `${address}?key=${key}`
    frame.style.display = "block"
    const link = {href: frame.src, target: "_blank", textContent: "Open in a tab of its own"}
    note.replaceChildren(Object.assign(document.createElement("a"), link))
  } else {
    note.textContent = "This page's kernel does not answer. Run the cell again."
    if (answer === 404) {
      note.textContent += " If Jupyter runs on another machine, install jupyter-server-proxy" +
        ` in Jupyter's own environment and restart Jupyter, or forward port ${port}.`
    }
  }
}
