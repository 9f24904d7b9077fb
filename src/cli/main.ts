#!/usr/bin/env node
import { readFileSync } from 'node:fs'
import { ConfigError, didYouMean } from '../config/problems.js'
import { ListenError } from '../proxy/client/listen.js'
import { type Command, parseArguments } from './command.js'
import { complain, print } from './terminal.js'

const COMMANDS = new Map<string, () => Promise<Command>>([
  ['serve', () => import('./serve.js')],
  ['demo', () => import('./demo.js')],
  ['explain', () => import('./explain.js')],
  ['check', () => import('./check.js')],
  ['suggest', () => import('./suggest.js')],
  ['scan', () => import('./scan.js')],
])

const version = (): string => JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8')).version

async function main(argv: string[]): Promise<number> {
  if (argv[0] === 'help') return main([...argv.slice(1), '--help'])
  if (/\.(?:ya?ml|json)$/i.test(argv[0] ?? '')) {
    complain(`taking ${argv[0]} as the config file; the full form is: postel --config ${argv[0]}`)
    return main(['--config', ...argv])
  }
  const [name = '', ...rest] = argv[0] === undefined || argv[0].startsWith('-') ? ['serve', ...argv] : argv
  const command = await COMMANDS.get(name)?.()
  if (command === undefined) {
    throw new ConfigError([`${name}: unknown command${didYouMean(name, [...COMMANDS.keys()]) || '. See --help.'}`])
  }
  const args = parseArguments(rest, command)
  if (!args.flags.help && !args.flags.version) return command.run(args)
  print(args.flags.help ? command.help : version())
  return 0
}

// A reader that goes away, as `head` does, is no error.
process.stdout.on('error', () => {})
try {
  process.exitCode = await main(process.argv.slice(2))
} catch (error) {
  if (!(error instanceof ConfigError || error instanceof ListenError)) throw error
  for (const problem of error instanceof ConfigError ? error.problems : [error.message]) complain(problem)
  process.exitCode = error instanceof ConfigError ? 2 : 1
}
