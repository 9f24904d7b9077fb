// A rule of one's own. Some tills print numbers in the local way, and send {"price":12,50}.
//
//   plugins: [./plugins/decimal-comma.mjs]
//   rules:
//     decimal-comma: { keys: [price, total] }

/** A key, and a number with a comma in it. Valid JSON never has that, since a key would have to follow the comma. */
const KEY_AND_NUMBER = /(?<=[{,]\s{0,99})"(\w{1,99})"(\s{0,99}:\s{0,99}-?\d{1,99}),(\d{1,99})(?=\s{0,99}[,}])/g

/** @type {import('postel-proxy').Plugin<{ keys?: string[] }>} */
export default {
  name: 'decimal-comma',
  input: 'a price written with a decimal comma',
  repair: 'written with a point',
  fix: 'Write the body with a JSON library, which ignores the locale.',
  needs: 'body',
  apply({ headers, body }, { keys = ['price'] }) {
    const isJson = headers.some(([name, value]) => name.toLowerCase() === 'content-type' && /json/i.test(value))
    if (!isJson) return
    const text = body
      .toString('latin1')
      .replace(KEY_AND_NUMBER, (all, key, whole, fraction) =>
        keys.includes(key) ? `"${key}"${whole}.${fraction}` : all,
      )
    return { body: Buffer.from(text, 'latin1') }
  },
}
