// The browser's half of channel.py: fills the page's slots, and sends its buttons and files to the server.

const MAX_FILE_BYTES = 12e6 // more would overflow the socket; the server has the exact limit
const MAX_QUERY = 4000 // longer links go after the #, which no server or proxy has to carry
const ADDRESS_MS = 300 // browsers refuse to rewrite the address much more often

const page = document.getElementById("page")

let requests = 0

function ask(wire, action, value, control = "") {
  wire.request = JSON.stringify({action, value, control, number: ++requests})
  return requests
}

const filled = new WeakMap()

// Gives the slots that were filled anew. A slot may hold other slots.
function fillSlots(slots, within = page) {
  const renewed = []
  for (const slot of within.querySelectorAll("[data-slot]")) {
    const html = slots[slot.dataset.slot] ?? ""
    if (filled.get(slot) === html || !slot.isConnected) continue
    const focused = slot.contains(document.activeElement) && {...document.activeElement.dataset}
    filled.set(slot, html)
    slot.innerHTML = html
    renewed.push(slot, ...fillSlots(slots, slot))
    if (focused) refocus(slot, focused)
  }
  return renewed
}

function refocus(slot, {action, value, control}) {
  const like = [...slot.querySelectorAll(":enabled")].filter(({dataset}) => dataset.action === action && dataset.control === control)
  const same = like.find(({dataset}) => dataset.value === value) ?? like[0] ?? slot.querySelector(".primary")
  same?.focus({preventScroll: true})
}

// A new step starts at its top, and an answer is brought into view once its maths is drawn.
function scrollLesson({step, revealed}) {
  if (page.dataset.step === String(step) && page.dataset.revealed === String(revealed)) return
  const prose = page.querySelector(".prose")
  setTimeout(() => prose.scrollTo({top: revealed ? prose.scrollHeight : 0, behavior: "smooth"}), 200)
}

// The flag is a count, so that the same control can be brought up twice, and the control's name.
function bringUp({brought}) {
  if (!brought || page.dataset.brought === brought) return
  const slider = page.querySelector(`[data-control="${CSS.escape(brought.replace(/^\d+ /, ""))}"]`)
  slider?.focus({preventScroll: true})
  slider?.parentElement.scrollIntoView({block: "nearest"})
  slider?.parentElement.animate({background: [getComputedStyle(page).getPropertyValue("--mark"), "transparent"]}, 2500)
}

function setFlags(flags) {
  scrollLesson(flags)
  bringUp(flags)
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

function keepAddress(address) {
  let timer = null
  let written = null
  const write = () => {
    const fields = [address.settings, address.attachments].filter(Boolean).join("&")
    if (!fields || fields === written) return false
    written = fields
    history.replaceState(null, "", location.pathname + (fields.length > MAX_QUERY ? "#" : "?") + fields)
    return true
  }
  const tick = () => { timer = write() ? setTimeout(tick, ADDRESS_MS) : null }
  return {write, update() { timer ??= setTimeout(tick) }}
}

function takeFiles(wire) {
  const send = (file) => {
    if (!file) return
    if (file.size > MAX_FILE_BYTES) return ask(wire, "refuse_file", file.name)
    const reader = new FileReader()
    reader.onload = () => ask(wire, "open_file", `${reader.result.split(",")[1] ?? ""} ${file.name}`)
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
  const known = {slots: {}, flags: {}, address: {}}
  const controls = new Controls((name, value) => ask(wire, "", value, name))
  const figures = new Figures()
  const address = keepAddress(known.address)
  let heard = 0

  wire.properties.content.change.connect(() => {
    const news = JSON.parse(wire.content)
    if (news.number !== ++heard && !news.whole) ask(wire, "hello", "") // a message was lost
    heard = news.number
    if (news.whole) known.slots = {}
    for (const part in known) Object.assign(known[part], news[part])
    controls.show(news.values ?? {}, known.flags.answered, fillSlots(known.slots))
    setFlags(known.flags)
    if (news.figures) figures.show(news.figures.text)
    if (news.drawn) figures.draw(news.drawn)
    const number = heard
    page.dataset.figures = "drawing"
    figures.ready.then(() => { if (number === heard) page.dataset.figures = "drawn" })
    if (news.address) address.update()
  })
  wire.properties.download.change.connect(() => {
    const {name, content} = JSON.parse(wire.download || "{}")
    if (name) save(name, new Blob([Uint8Array.from(atob(content), (letter) => letter.charCodeAt(0))]))
  })
  window.addEventListener("hashchange", () => ask(wire, "open_link", location.hash))
  window.addEventListener("figuretap", ({detail}) => ask(wire, "tap", detail))
  ask(wire, "hello", location.hash.slice(1))

  const local = {
    choose_file: takeFiles(wire),
    save_png: savePng,
    copy_link() {
      address.write()
      const byHand = () => window.prompt("Copy this link", location.href) // plain http has no clipboard
      navigator.clipboard ? navigator.clipboard.writeText(location.href).catch(byHand) : byHand()
    },
  }
  const closeMenus = (kept) => page.querySelectorAll(".menu[open]").forEach((menu) => { menu.open = menu === kept })
  page.addEventListener("keydown", (event) => event.key === "Escape" && closeMenus())
  page.addEventListener("toggle", ({target}) => target.open && target.querySelector("input")?.focus(), true)
  page.addEventListener("click", (event) => {
    closeMenus(event.target.closest("summary")?.parentElement ?? event.target.closest(".picker"))
    const {action, value = ""} = event.target.closest("[data-action]")?.dataset ?? {}
    if (action in local) local[action]()
    else if (action) ask(wire, action, value)
  })
}
