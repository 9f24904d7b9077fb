// What every row of the page is made of.
import type { Banner, Block, Illustration, PageRow, Segment } from '../../../page/api.js'
import { lastHour, RECENT_MS, type Trend } from '../../collections/trend.js'
import { distinct } from '../../text/words.js'
import type { Picture } from './picture.js'

/** Requests that are lost now come first, then what is proved, and what is in doubt last. */
export const URGENCIES = ['refused', 'rejected', 'failing', 'losing', 'rescued', 'silent', 'scanner', 'unsure'] as const

/** What a row asks of the operator. The most urgent step heads the page. */
export interface NextStep {
  readonly urgency: (typeof URGENCIES)[number]
  /** The client's requests have worked since. Such a step heads nothing, but it is too soon to forget it. */
  readonly recovered?: boolean | undefined
  banner(): Banner
}

/** Only rows of the last 24 hours have a step. */
export type RowWithStep = PageRow & { readonly step?: NextStep | undefined }

export const isRecent = (last: number, { now }: Picture): boolean => last > now - RECENT_MS

type Some<Item> = Item | false | undefined | ''

/** Leaves out what is absent. Text becomes a paragraph. */
export const blocks = (...all: Some<Block | string>[]): Block[] =>
  all.flatMap((one) => (one ? [typeof one === 'string' ? { text: one } : one] : []))

export const quiet = (text: Some<string>): Some<Block> => text && { text, tone: 'quiet' }
export const caution = (text: Some<string>): Some<Block> => text && { text, tone: 'caution' }
export const next = (text: string, row: string): Block => ({ text, tone: 'next', row })

/** The titled parts of an open row. One with no content is left out. */
export const parts = (titled: Record<string, Some<Block | string>[]>): PageRow['parts'] =>
  Object.entries(titled)
    .map(([title, content]) => ({ title, blocks: blocks(...distinct(content)) }))
    .filter((part) => part.blocks.length > 0)

const LEAST_MINUTES = 15

/** As many of the last 60 minutes as are covered. */
export const minutesOf = (trend: Trend, { now, since }: Picture): number[] =>
  lastHour(trend, now).slice(-Math.max(LEAST_MINUTES, Math.ceil((now - since) / 60_000) + 1))

const plain = (text: string): Segment => ({ text, changed: false })
const isChanged = (segments: readonly Segment[]): boolean => segments.some(({ changed }) => changed)

/** A request in one line: its start, and the first change if that lies elsewhere. */
export function glimpseOf(example: Illustration | undefined): Segment[] | undefined {
  if (example === undefined || example.method === '') return undefined
  // A field says more than a body, which may be compressed.
  const sent = example.changes.filter(({ before }) => before.length > 0)
  const other = isChanged(example.before) ? undefined : (sent.find(({ part }) => part === 'head') ?? sent[0])
  return [plain(`${example.method} `), ...example.before, ...(other ? [plain(' · '), ...other.before] : [])]
}

/** A masked request, with what a rule changes in it marked. */
export function exampleOf(example: Illustration | undefined, kind: PageRow['kind']): Block[] {
  if (example === undefined) return []
  const { method, before, after, changes, params } = example
  const result = kind === 'observed' || kind === 'suggested' ? 'would be' : 'became'
  const pair = (sent: readonly Segment[], mended: readonly Segment[], label = 'sent') => [
    { side: 'before', label, text: sent.length > 0 ? sent : [plain('(none)')] },
    { side: 'after', label: result, text: mended.length > 0 ? mended : [plain('(dropped)')] },
  ]
  const start = (target: readonly Segment[]): Segment[] => [plain(`${method} `), ...target]
  const inTarget = isChanged(before) || isChanged(after)
  const first = inTarget ? pair(start(before), start(after)) : [{ side: '', label: 'request', text: start(before) }]
  const rest = changes.flatMap((one) =>
    kind === 'refused'
      ? [{ side: '', label: '', text: one.before }]
      : pair(one.before, one.after, one.part === 'body' ? 'body' : 'sent'),
  )
  const lines = [...(method === '' ? [] : first), ...rest]
  const isMasked = lines.some(({ text }) => text.some((piece) => piece.text.includes('***')))
  const notes = [params.length > 0 && `The change is in ${params.join(', ')}.`, isMasked && '*** stands for a value.']
  return blocks({ lines }, quiet(notes.filter(Boolean).join(' ')))
}
