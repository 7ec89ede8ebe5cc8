// One profile on the page: who, the verdict, the token's life and the keys.

import { request } from "./agent.js";
import { drawHistory, drawTimeline } from "./timeline.js";
import { UnlockForm } from "./unlock.js";
import { aboutKey, forHelpdesk, isCard, notices, verdict } from "./verdict.js";
import { copyOf, date, each, t, write } from "./words.js";

const TONES = { unlocked: "good", locked: "act", no_card: "idle" };

export class Panel {
  element = copyOf("panel");
  #part = (selector) => this.element.querySelector(selector);
  #form = new UnlockForm(this.#part("form"), () => this.#choose(undefined));
  #chosen; // the key that the person asked to unlock, though nothing waits for it
  #asked; #profile; #unlockable;

  show(profile, unlockable) {
    [this.#profile, this.#unlockable] = [profile, unlockable];
    const [part, focused, wasAsking] = [this.#part, document.activeElement, Boolean(this.#asked)];
    const keys = Object.values(profile.credentials);
    const { tone, icon, title, remedy, key } = profile.state ? verdict(profile) : aboutKey(keys[0], "signature");
    const name = [profile, ...keys].find(({ holder }) => holder?.name)?.holder.name ?? profile.name;
    this.element.dataset.tone = tone;
    this.element.ariaLabel = name === profile.name ? name : `${name} (${profile.name})`;
    write(part(".name"), name);
    write(part(".tag"), name === profile.name ? "" : profile.name);
    part(".badge use").setAttribute("href", `#${icon}`);
    write(part(".title"), title);
    write(part(".remedy"), key && !unlockable.has(key.name) ? `${remedy} ${t("not_yours")}` : remedy);
    this.#showForm(key);
    each(part(".notices"), notices(profile), () => document.createElement("li"), write);
    drawTimeline(part(".life"), profile);
    drawHistory(part(".history"), profile);
    each(part(".keys"), keys, () => copyOf("key-row"), (row, key) => this.#showKey(row, key, name));
    write(part("pre"), forHelpdesk(profile));
    // Focus follows the next step, but is never taken from somewhere else.
    const isFirstStep = this.#asked && !wasAsking && focused === document.body;
    if (isFirstStep || (this.element.contains(focused) && focused.closest("[hidden]"))) this.#focus();
  }

  #showForm(needed) {
    if (!isClosed(this.#unlockable.get(this.#chosen))) this.#chosen = undefined;
    this.#asked = this.#unlockable.get(this.#chosen ?? needed?.name);
    this.#form.show(this.#asked);
  }

  #showKey(row, key, whose) {
    const [kind, part] = [isCard(key) ? "card" : "keystore", (selector) => row.querySelector(selector)];
    const end = key.certificate_not_after;
    const other = key.holder?.name !== whose && key.holder?.name;
    const expiry = end && t(key.certificate_days_left < 0 ? "expired_on" : "valid_until", { date: date(end) });
    row.dataset.tone = TONES[key.state] ?? "bad";
    part("use").setAttribute("href", `#${kind}`);
    write(part(".kind"), t(kind));
    write(part(".about"), [other, expiry].filter(Boolean).join(" · "));
    write(part(".state"), t(`state.${key.state}`));
    const [button, isOpen] = [part("button"), key.state === "unlocked"];
    // No Lock for a keystore: a doctor may not know the password that the helpdesk stored.
    const isUseful = isOpen ? isCard(key) : isClosed(key) && key.name !== this.#asked?.name;
    button.hidden = !(isUseful && this.#unlockable.has(key.name));
    write(button, t(isOpen ? "lock" : "unlock"));
    button.ariaLabel = `${button.textContent}: ${t(kind)}`;
    button.onclick = () => isOpen
      ? request("POST", `/v1/credentials/${encodeURIComponent(key.name)}/lock`).catch(console.warn)
      : this.#choose(key.name);
  }

  #choose(name) {
    this.#chosen = name;
    this.show(this.#profile, this.#unlockable);
    this.#focus();
  }

  #focus() {
    if (!this.#form.focus()) this.#part(".title").focus();
  }
}

const isClosed = (key) => ["locked", "pin_blocked"].includes(key?.state);
