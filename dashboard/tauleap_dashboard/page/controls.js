// The browser's half of controls/widgets.py: shows each control's value, and reports what the visitor does.

const TYPING_MS = {search: 150, textarea: 300} // these are sent once the typing pauses

class Controls {
  #send
  #values = {}
  #asked = new Map() // for each control, the number of its latest request
  #queued = new Map() // a slider's position, while the one before it is unanswered
  #answered = 0
  #pauses = new Map()
  #held = null

  constructor(send) {
    this.#send = send
    page.addEventListener("input", ({target}) => target.dataset.control && this.#changing(target))
    page.addEventListener("change", ({target}) => {
      if (target.dataset.control && ["text", "select-one"].includes(target.type)) this.#report(target)
    })
    page.addEventListener("pointerdown", ({target}) => { this.#held = target.type === "range" ? target : null })
    for (const kind of ["pointerup", "pointercancel"]) window.addEventListener(kind, () => { this.#held = null })
  }

  // `renewed` are elements whose controls were just made, and so have no value yet.
  show(changes, answered, renewed) {
    this.#answered = answered
    const news = Object.entries(changes).filter(([name]) => !this.#isAhead(name))
    Object.assign(this.#values, Object.fromEntries(news))
    const changed = new Set(news.map(([name]) => name))
    for (const control of page.querySelectorAll("[data-control]")) {
      const name = control.dataset.control
      if (control !== this.#held && (changed.has(name) || renewed.some((part) => part.contains(control)))) {
        const value = this.#values[name] ?? ""
        if (control.value !== value) control.value = value
        this.#dress(control)
      }
    }
    for (const [name, slider] of this.#queued) {
      if (this.#asked.get(name) <= answered) {
        this.#queued.delete(name)
        this.#report(slider)
      }
    }
  }

  // What the server says of a control is stale until it has heard the visitor's last word on it.
  #isAhead(name) {
    return this.#asked.get(name) > this.#answered || this.#queued.has(name) || this.#pauses.has(name)
  }

  #changing(control) {
    const name = control.dataset.control
    this.#dress(control)
    if (control.type === "range") {
      this.#isAhead(name) ? this.#queued.set(name, control) : this.#report(control)
    } else if (control.type in TYPING_MS) {
      clearTimeout(this.#pauses.get(name))
      this.#pauses.set(name, setTimeout(() => { this.#pauses.delete(name); this.#report(control) }, TYPING_MS[control.type]))
    }
  }

  #report({dataset: {control: name}, value}) {
    this.#values[name] = value
    this.#asked.set(name, this.#send(name, value))
  }

  // A box grows to its number. A slider is filled up to its handle, and announces the number that it sets.
  #dress(control) {
    if (control.type === "range") {
      control.style.setProperty("--share", (control.value - control.min) / (control.max - control.min))
    } else if (control.type === "text") {
      control.style.setProperty("--letters", control.value.length)
      const name = `${control.dataset.control} slider`
      page.querySelector(`[data-control="${CSS.escape(name)}"]`)?.setAttribute("aria-valuetext", control.value)
    }
  }
}
