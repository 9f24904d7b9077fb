import { type ParseArgsConfig, parseArgs } from 'node:util'
import { ConfigError, didYouMean, shown } from '../config/problems.js'
import { type Flags, OVERRIDABLE } from '../config/sources/overrides.js'

export type Options = NonNullable<ParseArgsConfig['options']>

export interface Arguments {
  readonly flags: Flags
  readonly positionals: readonly string[]
}

/** What each file in this folder that is named for a command exports. */
export interface Command {
  readonly help: string
  /** Its own flags. Every command also takes the settings. */
  readonly options: Options
  readonly mostPositionals: number
  /** Resolves to the exit code. */
  run(args: Arguments): Promise<number>
}

const COMMON: Options = {
  help: { type: 'boolean', short: 'h' },
  version: { type: 'boolean', short: 'v' },
  config: { type: 'string', short: 'c' },
  ...Object.fromEntries(
    OVERRIDABLE.map(({ flag, kind }) => [flag, { type: kind === 'switch' ? 'boolean' : 'string' } as const]),
  ),
}

const LISTS = OVERRIDABLE.filter(({ kind }) => kind === 'list' || kind === 'one-or-more').map(({ flag }) => flag)

/** To keep only one of two values would drop the other in silence. */
export function givenTwice(flag: string, first: unknown, second: unknown): ConfigError {
  const hint =
    flag === 'config'
      ? '. Postel reads one config file, which can name files of overlays under "include"'
      : ', and takes one value'
  return new ConfigError([`--${flag}: is given twice, as ${shown(first)} and ${shown(second)}${hint}`])
}

/** The value of a flag that may be given as the first argument instead. */
export function flagOrArgument({ flags, positionals: [argument] }: Arguments, flag: string): unknown {
  if (argument !== undefined && (flags[flag] ?? argument) !== argument) throw givenTwice(flag, argument, flags[flag])
  return argument ?? flags[flag]
}

/** Reads loosely and then checks each flag, since `parseArgs` in strict mode cannot name the nearest valid one. */
export function parseArguments(argv: string[], command: Command): Arguments {
  const options = { ...COMMON, ...command.options }
  const { tokens, positionals } = parseArgs({ args: argv, options, strict: false, tokens: true })
  const flags: Record<string, unknown> = {}
  for (const token of tokens) {
    if (token.kind !== 'option') continue
    const negated = token.name.startsWith('no-') && options[token.name.slice(3)]?.type === 'boolean'
    const name = negated ? token.name.slice(3) : token.name
    if (!Object.hasOwn(options, name)) {
      const valid = Object.keys(options).map((one) => `--${one}`)
      throw new ConfigError([`${token.rawName}: unknown flag${didYouMean(`--${name}`, valid) || '. See --help.'}`])
    }
    if (options[name]?.type === 'string' && (token.value === undefined || token.value.startsWith('--'))) {
      throw new ConfigError([`${token.rawName}: needs a value`])
    }
    const value = token.value ?? !negated
    if (options[name]?.multiple) flags[name] = [...((flags[name] as unknown[]) ?? []), value]
    else if (!(name in flags)) flags[name] = value
    else if (LISTS.includes(name)) flags[name] = `${flags[name]},${value}`
    else if (flags[name] !== value) throw givenTwice(name, flags[name], value)
  }
  if (positionals.length > command.mostPositionals) {
    const extra = positionals[command.mostPositionals]
    throw new ConfigError([`unexpected argument "${extra}". Quote text that holds spaces, or see --help.`])
  }
  return { flags, positionals }
}
