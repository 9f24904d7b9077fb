// The list of commands, and how a command line reaches one of them.
import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { ConfigError, didYouMean } from '../config/problems.js'
import { ListenError } from '../net/listen.js'
import { type Command, parseArguments } from './command.js'
import { complain, print } from './output.js'

/** Each command's module. Only the one that is asked for is loaded. */
const MODULES: Record<string, string> = {
  serve: './serve/serve.js',
  demo: './demo/demo.js',
  explain: './explain/explain.js',
  check: './check.js',
  suggest: './suggest/suggest.js',
  report: './report.js',
  scan: './scan/scan.js',
  test: './test.js',
  replay: './replay/replay.js',
  drain: './drain.js',
}
const COMMANDS = Object.keys(MODULES)

/** `import` opens a hundred files at once, which a low limit on open files refuses. `require` reads them in turn. */
async function load(name: string): Promise<Command> {
  const file = MODULES[name] as string
  return process.features.require_module ? createRequire(import.meta.url)(file) : import(file)
}

const version = (): string => JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8')).version

const isConfigFile = (word = ''): boolean => /\.(?:ya?ml|json)$/i.test(word)
const namesNoCommand = (word: string | undefined): boolean => word === undefined || word.startsWith('-')

/** Whether these arguments come to the command `serve`. */
export const serves = ([first]: string[]): boolean => first === 'serve' || namesNoCommand(first) || isConfigFile(first)

async function dispatch(argv: string[]): Promise<number> {
  if (argv[0] === 'help') return dispatch([...argv.slice(1), '--help'])
  if (isConfigFile(argv[0])) {
    complain(`taking ${argv[0]} as the config file; the full form is: postel --config ${argv[0]}`)
    return dispatch(['--config', ...argv])
  }
  const [name = '', ...rest] = namesNoCommand(argv[0]) ? ['serve', ...argv] : argv
  if (!COMMANDS.includes(name)) {
    throw new ConfigError([`${name}: unknown command${didYouMean(name, COMMANDS) || '. See --help.'}`])
  }
  const command = await load(name)
  const args = parseArguments(rest, command)
  if (!args.flags.help && !args.flags.version) return command.run(args)
  print(args.flags.help ? command.help : version())
  return 0
}

/** Runs the command that these arguments name, and resolves to its exit code. */
export async function runCommand(argv: string[]): Promise<number> {
  try {
    return await dispatch(argv)
  } catch (error) {
    if (!(error instanceof ConfigError || error instanceof ListenError)) throw error
    for (const problem of error instanceof ConfigError ? error.problems : [error.message]) complain(problem)
    return error instanceof ConfigError ? 2 : 1
  }
}
