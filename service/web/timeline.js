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
    write(life.querySelector(`.${mark} time`), moment(start + part * (end - start), end - start < SHORT_LIFE));
  }
  place(life.querySelector(".track"), now());
  const attempts = profile.attempts.slice(Math.max(lastSuccess(profile), 0));
  each(life.querySelector(".dots"), attempts, () => document.createElement("span"), (dot, { at, result }) => {
    place(dot, Date.parse(at));
    dot.className = result === "ok" ? "" : "failed";
    dot.title = moment(at);
  });
}

/** The failed attempts in words, for when there is no timeline or it cannot be seen. */
export function history(profile) {
  const failed = profile.attempts.slice(lastSuccess(profile) + 1);
  if (!failed.length) return "";
  const next = profile.next_attempt ? t("attempts.next", { at: moment(profile.next_attempt) }) : "";
  return `${t("attempts.failed", { count: failed.length, at: moment(failed.at(-1).at) })} ${next}`;
}

const lastSuccess = (profile) => profile.attempts.findLastIndex(({ result }) => result === "ok");
