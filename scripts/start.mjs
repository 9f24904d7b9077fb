// `npm start`: the demo, unless a command, an upstream or a config is given.
await import('./build.mjs')

const args = process.argv.slice(2)
const hasCommand = args.length > 0 && !args[0].startsWith('-')
const hasSetUp = args.some((arg) => /^(?:--upstream|--config|--help|-c|-h)(?:=|$)/.test(arg))
if (!hasCommand && !hasSetUp && !process.env.POSTEL_UPSTREAM && !process.env.POSTEL_CONFIG) {
  process.argv.splice(2, 0, 'demo')
}
await import('../dist/cli/main.js')
