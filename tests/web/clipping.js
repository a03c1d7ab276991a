// The numbers that are cut off, or pushed out of sight sideways, by any box that holds them.
() => {
  const found = [];
  const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  while (walker.nextNode()) {
    const node = walker.currentNode;
    if (!/\d|Enter value/.test(node.data) || node.parentElement.closest("svg, script, style, option")) continue;
    const range = document.createRange();
    range.selectNode(node);
    const { left, right, width } = range.getBoundingClientRect();
    for (let box = node.parentElement; box && width > 0; box = box.parentElement) {
      const edges = box === document.documentElement ? { left: 0, right: box.clientWidth } : box.getBoundingClientRect();
      if (getComputedStyle(box).display !== "contents" && (right > edges.right + 1 || left < edges.left - 1)) {
        found.push(node.data);
        break;
      }
    }
  }
  return found;
}
