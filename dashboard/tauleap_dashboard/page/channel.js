// The browser's half of channel.py: fills the page's slots, and sends its buttons and files to the server.

const MAX_FILE_BYTES = 12e6 // more would overflow the socket; the server has the exact limit
const MAX_QUERY = 4000 // longer links go after the #, which no server or proxy has to carry
const ADDRESS_MS = 300 // browsers refuse to rewrite the address much more often

const page = document.getElementById("page")

function* everywhere(root, selector) {
  for (const element of root.querySelectorAll("*")) {
    if (element.matches(selector)) yield element
    if (element.shadowRoot) yield* everywhere(element.shadowRoot, selector)
  }
}

let requests = 0

function ask(wire, action, value) {
  wire.request = JSON.stringify({action, value, number: ++requests}) // the same request twice is still a change
}

const filled = new Map()

function fillSlots(slots) {
  for (const slot of page.querySelectorAll("[data-slot]")) {
    const html = slots[slot.dataset.slot] ?? ""
    if (filled.get(slot) === html) continue
    const focused = slot.contains(document.activeElement) && document.activeElement.dataset.action
    filled.set(slot, html)
    slot.innerHTML = html
    if (focused) (slot.querySelector(`[data-action="${focused}"]:enabled`) ?? slot.querySelector(".primary"))?.focus()
  }
}

// A new step starts at its top, and an answer is brought into view once its maths is drawn.
function scrollLesson({step, revealed}) {
  if (page.dataset.step === String(step) && page.dataset.revealed === String(revealed)) return
  const prose = page.querySelector(".prose")
  setTimeout(() => prose.scrollTo({top: revealed ? prose.scrollHeight : 0, behavior: "smooth"}), 200)
}

function setFlags(flags) {
  scrollLesson(flags)
  for (const [name, value] of Object.entries(flags)) {
    if (page.dataset[name] !== String(value)) page.dataset[name] = value
  }
  const meter = page.querySelector(".meter")
  meter.style.setProperty("--fraction", flags.fraction)
  meter.ariaValueNow = Math.round(100 * flags.fraction)
  for (const button of page.querySelectorAll("[data-pressed]")) {
    const flag = flags[button.dataset.pressed]
    button.ariaPressed = flag === true || flag === button.dataset.value
  }
}

// Bokeh gives a slider's handle no name, and announces its position rather than the number that it sets.
function nameSliders() {
  for (const slider of everywhere(page, "[data-label]")) {
    const handle = slider.shadowRoot?.querySelector("[role=slider]")
    const box = everywhere(slider.getRootNode(), ".boxed").next().value
    handle?.setAttribute("aria-label", slider.dataset.label)
    handle?.setAttribute("aria-valuetext", box?.shadowRoot.querySelector("input")?.value ?? "")
  }
  for (const editor of everywhere(page, "textarea")) editor.spellcheck = false
}

function save(name, blob) {
  const link = Object.assign(document.createElement("a"), {href: URL.createObjectURL(blob), download: name})
  link.click()
  setTimeout(() => URL.revokeObjectURL(link.href), 60000)
}

// Each figure is copied with its card's title and key, where they stand on the page.
function savePng() {
  const frame = page.querySelector(".cards").getBoundingClientRect()
  const scale = window.devicePixelRatio
  const canvas = Object.assign(document.createElement("canvas"), {width: frame.width * scale, height: frame.height * scale})
  const pen = canvas.getContext("2d")
  pen.scale(scale, scale)
  pen.translate(-frame.x, -frame.y)
  pen.fillStyle = getComputedStyle(page).getPropertyValue("--paper")
  pen.fillRect(frame.x, frame.y, frame.width, frame.height)
  for (const layer of everywhere(page.querySelector(".cards"), ".bk-Figure, .bk-Plot")) {
    const view = [...Bokeh.index.all_views()].find((candidate) => candidate.el === layer)
    const {x, y, width, height} = layer.getBoundingClientRect()
    if (width > 0) pen.drawImage(view.export("png", true).canvas, x, y, width, height)
  }
  for (const mark of page.querySelectorAll(".key i:not(.cross), .gauge div")) {
    const {x, y, width, height} = mark.getBoundingClientRect()
    const style = getComputedStyle(mark)
    Object.assign(pen, {strokeStyle: style.color, lineWidth: height, globalAlpha: style.opacity})
    pen.setLineDash({dashed: [5, 3], dotted: [2, 3]}[style.borderTopStyle] ?? [])
    pen.stroke(new Path2D(`M${x} ${y + height / 2}h${width}`))
  }
  pen.globalAlpha = 1
  paintText(pen)
  canvas.toBlob((blob) => save(`tauleap-${page.dataset.view}.png`, blob))
}

function paintText(pen) {
  const texts = document.createTreeWalker(page.querySelector(".cards"), NodeFilter.SHOW_TEXT)
  const range = document.createRange()
  while (texts.nextNode()) {
    const node = texts.currentNode
    if (node.parentElement.closest("button")) continue
    const style = getComputedStyle(node.parentElement)
    Object.assign(pen, {font: `${style.fontWeight} ${style.fontSize} ${style.fontFamily}`, fillStyle: style.color, textBaseline: "middle"})
    for (const word of node.data.matchAll(/\S+/g)) {
      range.setStart(node, word.index)
      range.setEnd(node, word.index + word[0].length)
      const {x, y, width, height} = range.getBoundingClientRect()
      if (width > 0) pen.fillText(word[0], x, y + height / 2)
    }
  }
}

function keepAddress(wire) {
  let timer = null
  let written = null
  const write = () => {
    const fields = [wire.settings, wire.attachments].filter(Boolean).join("&")
    if (!fields || fields === written) return false
    written = fields
    history.replaceState(null, "", location.pathname + (fields.length > MAX_QUERY ? "#" : "?") + fields)
    return true
  }
  const tick = () => { timer = write() ? setTimeout(tick, ADDRESS_MS) : null }
  const update = () => { timer ??= setTimeout(tick) }
  const openFragment = () => ask(wire, "open_link", location.hash)
  wire.properties.settings.change.connect(update)
  wire.properties.attachments.change.connect(update)
  window.addEventListener("hashchange", openFragment)
  if (location.hash.length > 1) openFragment()
  else update()
  return write
}

function takeFiles(wire) {
  const send = (file) => {
    if (!file) return
    if (file.size > MAX_FILE_BYTES) return ask(wire, "refuse_file", file.name)
    const reader = new FileReader()
    reader.onload = () => ask(wire, "open_file", reader.result.split(",")[1] ?? "")
    reader.readAsDataURL(file)
  }
  const chooser = document.getElementById("file")
  chooser.addEventListener("change", () => { send(chooser.files[0]); chooser.value = "" })
  for (const kind of ["dragover", "dragleave", "drop"]) {
    window.addEventListener(kind, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return
      event.preventDefault()
      page.dataset.dropping = kind === "dragover"
      if (kind === "drop") send(event.dataTransfer.files[0])
    })
  }
  return () => chooser.click()
}

export default function ({wire}) {
  let naming = null
  const show = () => {
    const {slots, flags} = JSON.parse(wire.content)
    fillSlots(slots)
    setFlags(flags)
    clearTimeout(naming)
    naming = setTimeout(nameSliders, 400)
  }
  wire.properties.content.change.connect(show)
  wire.properties.download.change.connect(() => {
    const {name, text} = JSON.parse(wire.download || "{}")
    if (name) save(name, new Blob([text]))
  })
  page.addEventListener("focusin", nameSliders)
  show()

  const writeAddress = keepAddress(wire)
  const local = {
    choose_file: takeFiles(wire),
    save_png: savePng,
    copy_link() {
      writeAddress()
      const byHand = () => window.prompt("Copy this link", location.href) // plain http has no clipboard
      navigator.clipboard ? navigator.clipboard.writeText(location.href).catch(byHand) : byHand()
    },
  }
  const closeMenus = (kept) => page.querySelectorAll(".menu[open]").forEach((menu) => { menu.open = menu === kept })
  page.addEventListener("keydown", (event) => event.key === "Escape" && closeMenus())
  page.addEventListener("click", (event) => {
    closeMenus(event.target.closest("summary")?.parentElement)
    const {action, value = ""} = event.target.closest("[data-action]")?.dataset ?? {}
    if (action in local) local[action]()
    else if (action) ask(wire, action, value)
  })
}
