// Building elements. Children that are strings become text nodes, so they are never read as HTML.

export const byId = (id) => document.getElementById(id);

/** `element("p.small", "text")` makes `<p class="small">text</p>`. Empty children are skipped. */
export function element(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const made = document.createElement(tag);
  made.classList.add(...classes);
  made.append(...children.filter(Boolean));
  return made;
}

export function button(selector, label, action) {
  const made = element(`button${selector}`, label);
  made.type = "button";
  made.addEventListener("click", action);
  return made;
}

/** A button that is disabled while its action runs, and puts any failure into `faults`. */
export function actionButton(selector, label, faults, action) {
  const made = button(selector, label, async () => {
    made.disabled = true;
    faults.replaceChildren();
    try {
      await action();
    } catch (error) {
      faults.replaceChildren(errorBox(error));
      faults.scrollIntoView({ block: "nearest" });
    }
    made.disabled = false;
  });
  return made;
}

export const loading = (text) => element("p.summary.loading", text);

/** A box whose `kind` is a class of the style sheets. */
export function stateBox(kind, title, ...rest) {
  const box = element(`div.state.${kind}`, element("strong", title), ...rest);
  if (kind === "error") box.setAttribute("role", "alert");
  return box;
}

export function errorBox(error, retry) {
  const mayPass = retry && !error.isInputFault;
  return stateBox("error", error.message, mayPass && button("", "Try again", retry));
}

/** Show a state. On a phone it may lie below the form, so it is scrolled to unless that is in use. */
export function showState(...nodes) {
  byId("state").replaceChildren(...nodes);
  const isNews = nodes.length && !nodes[0].matches(".loading, .invitation");
  const isInUse = document.activeElement.matches("form input, form select") || byId("edit").value;
  if (isNews && !isInUse) {
    byId("state").scrollIntoView({ block: "nearest" });
  }
}

/** Of the calls to one `latest()` function, each aborts the signal of the one before. */
export function latest() {
  let running = new AbortController();
  return () => {
    running.abort();
    running = new AbortController();
    return running.signal;
  };
}
