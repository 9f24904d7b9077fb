// `npm start`: the demo, unless a command is given, or a flag that shows that a real server is meant.
await import('./build.mjs')

const args = process.argv.slice(2)
const hasCommand = args.length > 0 && !args[0].startsWith('-')
const hasSetUp = args.some((arg) =>
  /^(?:--upstream|--config|--include|--rescue|--rescue-on|--help|-c|-h)(?:=|$)/.test(arg),
)
if (!hasCommand && !hasSetUp && !process.env.POSTEL_UPSTREAM && !process.env.POSTEL_CONFIG) {
  process.argv.splice(2, 0, 'demo')
}
await import('../dist/cli/main.js')
