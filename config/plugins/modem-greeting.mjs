// A rule for a connection's first bytes. Many serial-to-cellular modems announce themselves when they connect, as with
// REG:861234567890123, and then pass on the device's request.
//
//   edge: true
//   plugins: [./plugins/modem-greeting.mjs]
//   rules:
//     modem-greeting: { prefix: "REG:" }

const IMEI_DIGITS = 15

/** @type {import('postel-proxy').Plugin<{ prefix?: string }>} */
export default {
  name: 'modem-greeting',
  input: "a modem's greeting before its first line",
  repair: 'dropped',
  fix: "Turn off the modem's registration packet.",
  needs: 'bytes',
  apply({ bytes, quiet }, { prefix = 'REG:' }) {
    const length = prefix.length + IMEI_DIGITS
    const start = bytes.toString('latin1', 0, length)
    // Every other client is let go at its first byte that differs, and waits for nothing.
    if (!prefix.startsWith(start.slice(0, prefix.length)) || /\D/.test(start.slice(prefix.length))) return
    if (start.length === length) return { bytes: bytes.subarray(length) }
    return quiet ? undefined : { wait: true }
  },
}
