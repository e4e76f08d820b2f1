// Hands files to the visitor: those from the server, and a picture of the figures.

function* everywhere(root, selector) {
  for (const element of root.querySelectorAll("*")) {
    if (element.matches(selector)) yield element
    if (element.shadowRoot) yield* everywhere(element.shadowRoot, selector)
  }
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
    if (node.parentElement.closest("button:not(.name), .menu")) continue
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
