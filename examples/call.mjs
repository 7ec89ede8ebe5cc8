// Usage: TOKEN_AGENT_KEY=… node call.mjs insurability.xml
import { readFileSync } from "node:fs";

const agent = process.env.TOKEN_AGENT_URL ?? "http://127.0.0.1:8471";
const reply = await fetch(`${agent}/v1/profiles/gp/call/Insurability/v1`, {
  method: "POST",
  headers: {
    Authorization: `Bearer ${process.env.TOKEN_AGENT_KEY}`,
    SOAPAction: '"urn:example:insurability:v1:Get"',
  },
  body: readFileSync(process.argv[2]),
});
console.log(await reply.text());
process.exitCode = reply.ok ? 0 : 1;
