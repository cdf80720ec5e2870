// Each chunk waits for the server's reply, so no message is large and the page stays responsive.
const CHUNK = 2 * 1024 * 1024

export function render({model}) {
  const button = document.createElement("label")
  const text = document.createElement("span")
  const input = document.createElement("input")
  button.className = "dropzone"
  button.title = model.description
  text.textContent = model.label
  input.type = "file"
  input.multiple = model.multiple
  input.setAttribute("aria-label", model.label)
  button.append(text, input)

  let reply = null
  model.on("msg:custom", (accepted) => reply?.(accepted))
  const ask = (message) => new Promise((resolve) => {
    reply = resolve
    model.send_msg(message)
  })

  async function send(files) {
    if (!await ask({files: files.map((file) => [file.name, file.size])})) return
    const total = files.reduce((sum, file) => sum + file.size, 0)
    let sent = 0
    for (const [index, file] of files.entries()) {
      for (let start = 0; start < file.size; start += CHUNK) {
        text.textContent = `Uploading, ${Math.floor(100 * sent / total)} %`
        const chunk = await file.slice(start, start + CHUNK).arrayBuffer()
        if (!await ask({index, chunk})) return
        sent += chunk.byteLength
      }
    }
  }

  async function upload(files) {
    if (!files.length || input.disabled) return
    input.disabled = true
    await send(files).catch(() => model.send_msg({unreadable: true}))
    text.textContent = model.label
    input.value = ""
    input.disabled = false
  }

  input.addEventListener("change", () => upload([...input.files]))
  button.addEventListener("dragover", (event) => event.preventDefault())
  button.addEventListener("drop", (event) => {
    event.preventDefault()
    upload([...event.dataTransfer.files].slice(0, model.multiple ? undefined : 1))
  })
  return button
}
