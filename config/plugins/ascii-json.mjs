// A rule of one's own for answers. Some clients read JSON as Latin-1 whatever its label says, and show "é" as "Ã©".
// An escape such as \u00e9 means the same to every JSON parser, and is the same in every charset.
//
//   plugins: [./plugins/ascii-json.mjs]
//   routes:
//     - { client: OldTill, overlay: true, rules: { ascii-json: repair } }
import { isUtf8 } from 'node:buffer'

const escaped = (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`

/** @type {import('postel-proxy').Plugin} */
export default {
  name: 'ascii-json',
  input: 'a client that reads JSON in the wrong charset',
  repair: 'what is not ASCII in the answer is written as an escape',
  fix: 'Decode JSON as UTF-8.',
  needs: 'answer',
  apply({ headers, body }) {
    const isJson = headers.some(
      ([name, value]) => name.toLowerCase() === 'content-type' && /[/+]json\s*(;|$)/i.test(value),
    )
    if (!isJson || !isUtf8(body)) return
    // The decoder drops a byte-order mark. Valid JSON has all else that is not ASCII inside its strings.
    return { body: Buffer.from(new TextDecoder().decode(body).replace(/[\x80-\uffff]/g, escaped)) }
  },
}
