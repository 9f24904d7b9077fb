// What the primary process and its workers say to each other.
import type { Config } from '../config/resolve.js'
import type { Fingerprint } from '../observe/output/capture-file.js'
import type { Batch } from '../observe/record/batch.js'
import type { LogLine } from '../observe/record/log-sink.js'
import type { RejectionKey } from '../observe/totals/rejection-table.js'
import type { Binding } from '../proxy/client/ports.js'

export type ToWorker =
  | { readonly type: 'config' | 'renew'; readonly config: Config }
  | {
      readonly type: 'collect'
      readonly round: number
      readonly catchUp: boolean
      /** The rows of the table of rejections, if they have changed. */
      readonly rejected: readonly RejectionKey[] | undefined
    }
  | { readonly type: 'lost'; readonly fingerprints: readonly Fingerprint[] }
  | { readonly type: 'drain' }

export type ToPrimary =
  | { readonly type: 'hello' }
  | { readonly type: 'listening'; readonly bindings: Binding[] }
  | { readonly type: 'failed'; readonly message: string }
  | { readonly type: 'batch'; readonly batch: Batch; readonly round: number }
  | { readonly type: 'log'; readonly lines: readonly LogLine[] }
