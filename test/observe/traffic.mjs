import { UNREPAIRED } from '../../dist/cli/demo/traffic.js'
import { Client, get } from '../support/wire.mjs'

/** Three requests with a + in their base64, which is enough for a suggestion. */
export const UPLOADS = UNREPAIRED.map(({ target, userAgent }) => get(target, `User-Agent: ${userAgent}`))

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
