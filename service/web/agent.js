// The page's line to the agent: its session, its requests, and the agent's clock.

let heard = { time: 0, at: 0 };

/** The agent's time, which is eHealth's even where this computer's is wrong. */
export const now = () => heard.time + performance.now() - heard.at;

/** Throws the agent's problem reply, or one of the same form if it does not answer. */
export async function request(method, path, body, signal) {
  const headers = { Authorization: `Bearer ${sessionStorage.getItem("key")}` };
  const response = await fetch(path, { method, headers, signal, body: JSON.stringify(body) })
    .catch(() => Promise.reject({ code: "unreachable" }));
  if (!response.ok) throw await response.json();
  return response;
}

/** Exchanges the link for a key. Unlike a cookie, sessionStorage is for this port and tab alone. */
export async function enter() {
  const secret = location.hash.slice(1);
  if (!secret) return;
  history.replaceState(null, "", location.pathname);
  const response = await request("POST", "/ui/session", { secret });
  sessionStorage.setItem("key", (await response.json()).key);
}

/** Ends only by throwing. A session does not outlive the agent, so that is not waited for. */
export async function follow(show) {
  for (;;) {
    // A browser has six connections to a host, and forgotten tabs must not hold them all.
    const hidden = new AbortController();
    const { signal } = hidden;
    const response = await request("GET", "/v1/events?overview=true", undefined, signal);
    document.addEventListener("visibilitychange", () => hidden.abort(), { signal });
    for await (const overview of events(response)) {
      heard = { time: Date.parse(overview.now), at: performance.now() };
      show(overview);
      if (document.hidden) hidden.abort();
    }
    hidden.abort();
    do await new Promise((resume) => setTimeout(resume, 300));
    while (document.hidden);
  }
}

// EventSource cannot send a bearer key.
async function* events(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (;;) {
    const { value, done } = await reader.read().catch(() => ({ done: true }));
    if (done) return;
    const lines = (rest + value).split("\n");
    rest = lines.pop();
    for (const line of lines) if (line.startsWith("data:")) yield JSON.parse(line.slice(5));
  }
}
