// A token's life from issue to expiry, with the renewal marks and the attempts made.

import { now } from "./agent.js";
import { duration, each, moment, t, write } from "./words.js";

const MARKS = { start: 0, half: 0.5, quarter: 0.75, end: 1 };
const SHORT_LIFE = 600e3;

export function drawTimeline(life, profile) {
  life.hidden = !profile.token_id;
  if (life.hidden) return;
  const [start, end] = [profile.issued_at, profile.not_on_or_after].map(Date.parse);
  const place = (element, time) => {
    const part = Math.min(Math.max((time - start) / (end - start), 0), 1);
    element.style.setProperty("--at", `${100 * part}%`);
  };
  write(life.querySelector(".left"), t("left", { span: duration(end - now()) }));
  for (const [mark, part] of Object.entries(MARKS)) {
    write(life.querySelector(`.${mark} time`), when(profile, start + part * (end - start)));
  }
  place(life.querySelector(".track"), now());
  const attempts = profile.attempts
    .slice(Math.max(lastSuccess(profile), 0))
    .map(({ at, result }) => ({ at, kind: result === "ok" ? "" : "failed" }));
  if (profile.next_attempt) attempts.push({ at: profile.next_attempt, kind: "next" });
  each(life.querySelector(".dots"), attempts, () => document.createElement("span"), (dot, { at, kind }) => {
    place(dot, Date.parse(at));
    dot.className = kind;
    dot.title = when(profile, at);
  });
}

/** The attempts in words: the timeline's legend, and all that there is without a token. */
export function drawHistory(list, profile) {
  const failed = profile.attempts.slice(lastSuccess(profile) + 1);
  const lines = [
    failed.length && { kind: "failed", count: failed.length, at: failed.at(-1).at },
    profile.next_attempt && { kind: "next", at: profile.next_attempt },
  ];
  each(list, lines.filter(Boolean), () => document.createElement("li"), (line, { kind, count, at }) => {
    line.className = kind;
    write(line, t(`attempts.${kind}`, { count, at: when(profile, at) }));
  });
}

const lastSuccess = (profile) => profile.attempts.findLastIndex(({ result }) => result === "ok");

/** With seconds where attempts are seconds apart: without a token, or with a short-lived one. */
function when(profile, time) {
  const life = profile.token_id ? Date.parse(profile.not_on_or_after) - Date.parse(profile.issued_at) : 0;
  return moment(time, life < SHORT_LIFE);
}
