import { readFileSync, statSync } from 'node:fs'
import { readFile } from 'node:fs/promises'
import { ConfigError } from '../config/problems.js'
import type { Config } from '../config/resolve.js'
import { FileWatch } from './file-watch.js'

/** A file's bytes, or the code of the error that reading it gives. A missing file is watched like any other. */
type Content = Buffer | string | undefined

const codeOf = (error: unknown): Content => (error as NodeJS.ErrnoException).code

/** With no settings the config file would drop every route, and `watch`. An included file may be commented out. */
function isEmpty(content: Buffer, isConfigFile: boolean): boolean {
  const text = content.toString('latin1').replace(/^(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)|\0/g, '')
  return (isConfigFile ? text.replace(/^\s*(?:#.*|---)/gm, '') : text).trim() === ''
}

/** Reads a config, and knows which files went into it, also if it turned out to be wrong. */
export class ConfigFiles {
  private contents = new Map<string, Content>()
  /** The files that have been seen with something in them. */
  private readonly filled = new Set<string>()

  /** `load` names each file before it reads it, so a change in between costs a reload too many, and never one too few. */
  constructor(private readonly load: (beforeRead: (file: string) => void) => Config) {}

  read(): Config {
    this.contents = new Map()
    return this.load((file) => this.note(file))
  }

  /** Follows the files from what they held at the last `read`. It is undefined if there were none. */
  watch(): FileWatch<Content[]> | undefined {
    const files = [...this.contents.keys()]
    if (files.length === 0) return undefined
    return new FileWatch([...this.contents.values()], () =>
      Promise.all(files.map((file) => readFile(file).catch(codeOf))),
    )
  }

  private note(file: string): void {
    try {
      // A pipe, as in `--config <(...)`, can be read only once.
      if (statSync(file).isFile()) this.contents.set(file, readFileSync(file))
    } catch (error) {
      this.contents.set(file, codeOf(error))
    }
    const content = this.contents.get(file)
    if (!Buffer.isBuffer(content)) return
    if (!isEmpty(content, this.contents.size === 1)) this.filled.add(file)
    else if (this.filled.has(file)) {
      throw new ConfigError([
        `${file}: has become empty, as it does while it is saved. If that is meant, write {} in it`,
      ])
    }
  }
}
