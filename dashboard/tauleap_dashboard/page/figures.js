// The browser's half of figures.py: embeds a view's figures, and fills them with what the view has drawn.

function unpacked(value) {
  if (Array.isArray(value)) return value.map(unpacked)
  if (value === null || typeof value !== "object") return value
  if ("map" in value) return new Map(value.map)
  const text = value.f4 ?? value.f8
  if (typeof text !== "string") {
    return Object.fromEntries(Object.entries(value).map(([name, part]) => [name, unpacked(part)]))
  }
  const letters = atob(text)
  const bytes = new Uint8Array(letters.length)
  for (let place = 0; place < bytes.length; place++) bytes[place] = letters.charCodeAt(place)
  return new ("f4" in value ? Float32Array : Float64Array)(bytes.buffer)
}

class Figures {
  #views = []
  #document = null
  #named = new Map()
  #work = Promise.resolve() // embedding takes a while, and what is drawn meanwhile must wait for it
  #waiting = {}

  get ready() {
    return this.#work
  }

  show(text) {
    this.#waiting = {}
    this.#work = this.#work.then(() => this.#embed(JSON.parse(text))).catch(reportError)
  }

  draw(changes) {
    const waiting = Object.assign(this.#waiting, changes)
    this.#work = this.#work.then(() => {
      for (const [name, properties] of Object.entries(waiting)) {
        delete waiting[name]
        if (properties) this.#named.get(name)?.setv(unpacked(properties))
      }
    }).catch(reportError)
  }

  async #embed({document: content, cards}) {
    for (const view of this.#views) view.remove()
    if (this.#document) Bokeh.documents.splice(Bokeh.documents.indexOf(this.#document), 1)
    this.#views = []
    this.#document = null
    this.#named.clear()
    const ids = Object.keys(cards)
    if (!ids.length) return
    const roots = Object.fromEntries(ids.map((id) => [id, document.getElementById(`figure${cards[id]}`)]))
    const [manager] = await Bokeh.embed.embed_items({content}, [{docid: "content", roots, root_ids: ids}])
    this.#views = [...manager.roots]
    this.#document = this.#views[0].model.document
    for (const model of this.#document.all_models) if (model.name) this.#named.set(model.name, model)
  }
}
