// It draws only when a mesh, the size or the camera changes. The server renders nothing.
function library(url) {
  return window.vtk ?? (window.vrnetLoadsVtk ??= new Promise((resolve, reject) => {
    const script = document.createElement("script")
    Object.assign(script, {src: url, onload: () => resolve(window.vtk), onerror: reject})
    document.head.append(script)
  }))
}

function decoded(text, Type) {
  const characters = atob(text)
  const bytes = new Uint8Array(characters.length)
  for (let i = 0; i < bytes.length; i++) bytes[i] = characters.charCodeAt(i)
  return new Type(bytes.buffer)
}

function actorOf(vtk, mesh) {
  const data = vtk.Common.DataModel.vtkPolyData.newInstance()
  data.getPoints().setData(decoded(mesh.points, Float32Array), 3)
  data.getPolys().setData(decoded(mesh.faces, Uint32Array))
  data.getLines().setData(decoded(mesh.lines, Uint32Array))
  const colours = {name: "colour", numberOfComponents: 3, values: decoded(mesh.colours, Uint8Array)}
  data.getCellData().setScalars(vtk.Common.Core.vtkDataArray.newInstance(colours))
  const mapper = vtk.Rendering.Core.vtkMapper.newInstance()
  mapper.setInputData(data)
  mapper.setScalarModeToUseCellData()
  const actor = vtk.Rendering.Core.vtkActor.newInstance({mapper})
  actor.getProperty().set({lighting: false, ambient: 1, diffuse: 0})
  return actor
}

function addLetters(element, renderer) {
  const letters = [..."xyz"].map((textContent) => {
    const letter = Object.assign(document.createElement("span"), {textContent})
    letter.style.cssText = "font-size:13px;position:absolute;transform:translate(-50%,-50%);pointer-events:none"
    return element.appendChild(letter)
  })
  return () => letters.forEach((letter, axis) => {
    const tip = [0, 1, 2].map((index) => (index === axis ? 0.91 : 0))
    const [x, y] = renderer.worldToNormalizedDisplay(...tip, element.clientWidth / element.clientHeight)
    Object.assign(letter.style, {left: `${100 * x}%`, top: `${100 - 100 * y}%`})
  })
}

function openView(vtk, element) {
  const options = {background: [0, 0, 0, 0], listenWindowResize: false}
  const view = vtk.Rendering.Misc.vtkGenericRenderWindow.newInstance(options)
  view.setContainer(element)
  const renderer = view.getRenderer()
  const camera = renderer.getActiveCamera()
  const placeLetters = addLetters(element, renderer)
  camera.setPosition(1.5, -2.85, 1.55)
  camera.setFocalPoint(0, 0, 0.04)
  camera.setViewUp(0, 0, 1)
  camera.onModified(placeLetters)
  // The wheel scrolls the page, as over every other card, and zooms only with Ctrl.
  element.addEventListener("wheel", (event) => event.ctrlKey || event.stopPropagation(), true)

  const layers = {}
  let frame = null
  const paint = () => {
    frame ??= requestAnimationFrame(() => {
      frame = null
      if (!element.clientWidth) return
      renderer.resetCameraClippingRange()
      view.resize()
      placeLetters()
      element.dataset.drawn = Number(element.dataset.drawn ?? 0) + 1
    })
  }
  new ResizeObserver(paint).observe(element)
  return (name, meshes) => {
    for (const actor of layers[name] ?? []) renderer.removeActor(actor)
    layers[name] = meshes.map((mesh) => actorOf(vtk, mesh))
    for (const actor of layers[name]) renderer.addActor(actor)
    paint()
  }
}

export function render({model}) {
  const element = document.createElement("div")
  element.style.cssText = "position:relative;width:100%;height:100%;overflow:hidden;cursor:grab"
  element.style.color = "var(--vrnet-text, inherit)"
  const start = (vtk) => {
    const show = openView(vtk, element)
    for (const name of ["body", "rods"]) {
      model.on(name, () => show(name, model[name]))
      show(name, model[name])
    }
  }
  if (document.createElement("canvas").getContext("webgl2")) {
    Promise.resolve(library(model.library)).then(start)
  } else {
    element.textContent = "The 3D view needs WebGL, which is turned off in this browser."
  }
  return element
}
