// Where scripts run: JavaScript's own globals apart from Postel's, with a time limit, and with nothing that runs later.
// It keeps a mistake from doing harm. It is no sandbox against the script's author.
import { createRequire } from 'node:module'
import { format } from 'node:util'
import vm from 'node:vm'
import { ScriptHeaders } from './headers.js'
import type { ScriptJson } from './json.js'
import { Params } from './params.js'

export type Globals = typeof globalThis

type Holder = Record<string, unknown>
type Maker = () => () => unknown

/** The names of one call. */
export interface Names {
  readonly json: ScriptJson
  get(name: string): unknown
  set(name: string, value: unknown): void
  print(line: string): void
}

/** What a stack trace calls a script. */
export const FILE_NAME = 'postel-script'

/** These could run code, or fail, after the script has ended. */
const LATE = ['Promise', 'FinalizationRegistry', 'WebAssembly', 'Atomics', 'AsyncDisposableStack']
/** Node's functions make values with Postel's own classes, and `instanceof` is to hold for those too. */
const SHARED_CLASS = /^(?:Object|Array|Date|Map|Set|RegExp|Uint8Array|ArrayBuffer|\w*Error)$/
const ENTRY = 'postel: run'

export const crypto = (): typeof import('node:crypto') => createRequire(import.meta.url)('node:crypto')

export const compile = (code: string, parsingContext?: vm.Context): (() => unknown) =>
  vm.compileFunction(code, [], { filename: FILE_NAME, ...(parsingContext && { parsingContext }) }) as () => unknown

export class Realm {
  readonly globals: Globals & Holder
  private readonly entry = new vm.Script(`this['${ENTRY}']()`)
  private readonly compiled = new WeakMap<object, Maker>()
  /** The global names before any script ran. */
  private readonly given: ReadonlySet<string>
  /** The built-in objects, which have no enumerable key until a script gives them one. */
  private readonly builtIns: readonly object[]
  /** What the global object and the built-in ones held before any script ran. */
  private readonly pristine: readonly (readonly [holder: Holder, key: string, value: unknown])[]
  private readonly anything: RegExp
  private names: Names | undefined
  private task: (() => void) | undefined

  constructor(names: readonly string[]) {
    // The type of this constant is newer than our Node types. Without it, each use of a global calls into C++.
    const { DONT_CONTEXTIFY } = vm.constants as unknown as { DONT_CONTEXTIFY: vm.Context }
    const globals = vm.createContext(DONT_CONTEXTIFY, { codeGeneration: { strings: false } }) as Realm['globals']
    this.globals = globals
    for (const name of LATE) delete globals[name]
    Reflect.deleteProperty(globals.Array, 'fromAsync')
    const own = Object.getOwnPropertyNames(globals).filter((name) => !['globalThis', 'console'].includes(name))
    for (const name of own) if (SHARED_CLASS.test(name)) shareInstances(globals[name] as object, name)
    // A script that copies a client's keys, such as `__proto__.toString`, can reach these by mistake.
    const reachable = [globals.Object, globals.Object.prototype, globals.Array.prototype, globals.Function.prototype]
    this.builtIns = [...own.map((name) => globals[name]), ...valuesOf(globals.Object.prototype).map((one) => one[2])]
      .flatMap((one) => [one, (one as { prototype?: object } | undefined)?.prototype])
      .filter((one): one is object => Object(one) === one && !hasKeys(one as object))
    this.anything = new globals.RegExp('')
    this.keepDigits()
    for (const [name, value] of Object.entries(this.extras())) {
      Object.defineProperty(globals, name, { value, writable: true, configurable: true, enumerable: false })
    }
    this.given = new Set(Object.getOwnPropertyNames(globals))
    this.pristine = [globals, globals.JSON, globals.Math, globals.String.prototype, ...reachable].flatMap(valuesOf)
    for (const name of names) {
      Object.defineProperty(globals, name, { get: () => this.names?.get(name), set: (to) => this.names?.set(name, to) })
    }
  }

  private extras(): object {
    const log = (...values: unknown[]): void => this.names?.print(format(...values))
    return {
      ...{ Buffer, URL, TextDecoder, TextEncoder, atob, btoa },
      structuredClone: (value: unknown) => this.names?.json.clone(value),
      URLSearchParams: Params,
      Headers: ScriptHeaders,
      console: Object.freeze({ log, info: log, warn: log, error: log, debug: log }),
      crypto: Object.freeze({
        randomUUID: () => crypto().randomUUID(),
        createHash: (name: string) => crypto().createHash(name),
        createHmac: (name: string, key: string) => crypto().createHmac(name, key),
      }),
      [ENTRY]: () => this.task?.(),
    }
  }

  /** The script's own `JSON.parse` and `JSON.stringify` round no number either. */
  private keepDigits(): void {
    const { JSON: theirs } = this.globals
    const { parse } = theirs
    theirs.parse = (text, reviver) => {
      // This throws the usual error for a text that is no JSON.
      parse(text)
      return this.names?.json.parse(`${text}`, reviver)
    }
    theirs.stringify = (...given: [unknown]) => this.names?.json.stringify(...given) as string
  }

  /** Each call gets a new function, since a function can hold values too. The code must be valid by itself. */
  makerOf(script: { readonly code: string }): Maker {
    const made = this.compiled.get(script) ?? (compile(`return function () {${script.code}\n}`, this.globals) as Maker)
    this.compiled.set(script, made)
    return made
  }

  /** Stops the task after so many milliseconds. The task must catch what it throws. */
  run(names: Names, timeout: number, task: () => void): void {
    this.names = names
    this.task = task
    try {
      this.entry.runInContext(this.globals, { timeout })
    } catch {
      // The time ran out, which the caller sees from the task's lack of a result.
    } finally {
      this.names = undefined
      this.task = undefined
    }
  }

  /** Removes the variables that a call never declared. False if it has changed a built-in, and this realm must go. */
  tidy(): boolean {
    const { globals } = this
    // `RegExp.$1` holds the last match.
    this.anything.test('')
    return (
      Object.keys(globals).every((name) => this.given.has(name) || Reflect.deleteProperty(globals, name)) &&
      this.pristine.every(([holder, key, value]) => Object.is(holder[key], value)) &&
      !this.builtIns.some(hasKeys)
    )
  }
}

const valuesOf = (holder: object): [Holder, string, unknown][] =>
  Object.entries(Object.getOwnPropertyDescriptors(holder))
    .filter(([, { writable }]) => writable)
    .map(([key, { value }]) => [holder as Holder, key, value])

function hasKeys(one: object): boolean {
  for (const _ in one) return true
  return false
}

function shareInstances(theirs: object, name: string): void {
  const ours = (globalThis as Record<string, unknown>)[name]
  const isInstance = Function.prototype[Symbol.hasInstance]
  Object.defineProperty(theirs, Symbol.hasInstance, {
    value(this: unknown, value: unknown): boolean {
      return isInstance.call(this, value) || (this === theirs && isInstance.call(ours, value))
    },
  })
}
