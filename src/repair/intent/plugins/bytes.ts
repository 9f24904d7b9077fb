// An operator's rule for the first bytes of a connection. What it returns is parsed as any client's input is.

import type { BytesRule } from '../rule.js'
import { check, fail, optionsIn, type PluginOf, partsOf } from './call.js'

export interface PluginBytes {
  /** All that a new connection has sent, up to `limits.head`. It is the plugin's own copy. */
  bytes: Buffer
  /** The client has sent nothing for the option `wait`, or has closed its side. This is the last call. */
  quiet: boolean
}

/** The bytes to parse in place of those given, or a wish to be called again. */
export type PluginBytesResult = { readonly bytes: Uint8Array } | { readonly wait: true }

export type BytesPlugin<Options> = PluginOf<'bytes', PluginBytes, PluginBytesResult, Options>

/** A repair may add this much. More is no longer the client's request, and has no room counted for it. */
const MOST_ADDED = 64 * 1024

function checked(result: unknown, given: Buffer): Buffer | 'wait' | undefined {
  const { bytes, wait } = partsOf(result)
  check(bytes === undefined || !wait, 'both bytes and wait')
  if (bytes === undefined) return wait ? 'wait' : undefined
  check(bytes instanceof Uint8Array, 'bytes that are no Buffer')
  check(bytes.length <= given.length + MOST_ADDED, 'over 64 KiB more than it was given')
  return given.equals(bytes) ? undefined : Buffer.from(bytes)
}

export const bytesRule = (
  plugin: BytesPlugin<Record<string, unknown>>,
): Pick<BytesRule, 'needs' | 'edgeOnly' | 'topLevelOnly' | 'apply'> => ({
  needs: 'bytes',
  edgeOnly: true,
  topLevelOnly: true,
  apply(bytes, quiet, setting, context) {
    try {
      return checked(plugin.apply({ bytes: Buffer.from(bytes), quiet }, optionsIn(setting)), bytes)
    } catch (thrown) {
      return fail(thrown, context)
    }
  },
})
