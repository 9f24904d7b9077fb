import { Client } from '../support/wire.mjs'

/** Sends requests on one connection, and waits for their answers. */
export async function sendAll(port, requests) {
  const client = new Client(port).send(requests.join(''))
  for (const _ of requests) await client.response()
  client.close()
}

/** The JSON of an admin route under /api. */
export const api = async ({ admin }, name) => (await fetch(`${admin}/api/${name}`)).json()

/** Masked text with its changes in brackets. */
export const show = (segments) => segments.map(({ text, changed }) => (changed ? `[${text}]` : text)).join('')
