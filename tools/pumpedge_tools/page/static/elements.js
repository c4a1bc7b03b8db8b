// Building the page's elements. Text from gateways only ever enters a page as text nodes.

export function byId(id) {
  return document.getElementById(id);
}

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) {
    made.className = className;
  }
  made.append(...children);
  return made;
}

export function span(className, ...children) {
  return element("span", className, ...children);
}

// A list of facts, each of which is a [label, value] pair.
export function factList(facts, className = "") {
  const list = element("dl", className);
  for (const [label, value] of facts) {
    list.append(element("dt", "", label), element("dd", "", value));
  }
  return list;
}

// Gives `parent` these children, and touches only what has changed.
// Replacing an unchanged element would swallow a click on it, or a selection in it.
export function show(parent, children) {
  children.forEach((child, index) => {
    const old = parent.childNodes[index];
    if (!old) {
      parent.append(child);
    } else if (!old.cloneNode().isEqualNode(child.cloneNode())) {
      old.replaceWith(child);
    } else if (!old.isEqualNode(child)) {
      show(old, [...child.childNodes]);
    }
  });
  while (parent.childNodes.length > children.length) {
    parent.lastChild.remove();
  }
}

function tableRow(cellTag, cells) {
  return element("tr", "", ...cells.map((cell) => element(cellTag, "", cell)));
}

// Fills the table that has this id. With no rows, it has no headings either.
export function showTable(id, headings, rows) {
  const head = element("thead", "", tableRow("th", headings));
  const body = element("tbody", "", ...rows.map((cells) => tableRow("td", cells)));
  show(byId(id), rows.length ? [head, body] : []);
}
