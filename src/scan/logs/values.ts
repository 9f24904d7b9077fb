// The named values of one entry, however the log spells their names.
import { BoundedMap } from '../../collections/bounded-map.js'
import { statusOf } from './text.js'

export type Json = Readonly<Record<string, unknown>>

const OBJECTS_LOOKED_AT = 32
const NAMES_KEPT = 1000
const plainNames = new BoundedMap<string, string>(NAMES_KEPT)

export const isObject = (value: unknown): value is Json =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

/** `http_user_agent`, `httpUserAgent` and `http.user-agent` are all `httpuseragent`. */
export function plainName(key: string): string {
  let name = plainNames.get(key)
  if (name === undefined) {
    name = key.toLowerCase().replace(/[^a-z]/g, '')
    if (key.length <= 64) plainNames.set(key, name)
  }
  return name
}

export class LogValues {
  private readonly byName = new BoundedMap<string, string>(NAMES_KEPT)

  /** A nested value goes by its own key, and by its parent's and its own together. The outermost of a name wins. */
  static ofJson(root: Json): LogValues {
    const logged = new LogValues()
    const queue: [parent: string, object: Json][] = [['', root]]
    for (const [parent, object] of queue) {
      for (const key in object) {
        const member = object[key]
        const value: unknown = Array.isArray(member) ? member[0] : member
        const name = plainName(key)
        if (isObject(value)) {
          if (queue.length < OBJECTS_LOOKED_AT) queue.push([name, value])
        } else if (typeof value !== 'object' || value === null) {
          logged.add(name, String(value ?? ''))
          if (parent !== '') logged.add(parent + name, String(value ?? ''))
        }
      }
    }
    return logged
  }

  add(name: string, value: string): void {
    if (!this.byName.has(name)) this.byName.set(name, value)
  }

  /** Whether the entry has one of these names, even with no value. */
  has(...names: string[]): boolean {
    return names.some((name) => this.byName.has(name))
  }

  /** The value of the first of these names that has one. A log writes `-` for none. */
  get(...names: string[]): string | undefined {
    for (const name of names) {
      const value = this.byName.get(name)
      if (value !== undefined && value !== '' && value !== '-') return value
    }
    return undefined
  }

  /** The same for a status. Some logs have a `status` that is a word, beside the one that is HTTP's. */
  status(...names: string[]): string | undefined {
    for (const name of names) {
      const status = statusOf(this.byName.get(name))
      if (status !== undefined) return status
    }
    return undefined
  }

  find(test: (value: string) => boolean): string | undefined {
    return this.byName.values().find(test)
  }
}
