// How much memory one job on the thread may take, under `limits.memory`.
import { EMPTY } from '../../http/bytes.js'
import { bodyTypeOf } from '../../repair/formats/media-type.js'
import type { Message } from '../../repair/intent/rule.js'
import { type Room, WORK_FACTOR } from '../exchange/room.js'

/** Whatever else is going on, a body that a rule must act on may inflate to this. */
const LEAST_INFLATED = 1024 * 1024
/** Deflate makes a body at most about this many times smaller. */
const DEFLATE_RATIO = 1100

export class Work {
  /** The body may inflate to less than it could at a quiet time. */
  cramped = false

  constructor(
    private readonly room: Room,
    private readonly task: { limits: { readonly bufferedBody: number } },
    private readonly message: Pick<Message, 'fields' | 'body'>,
    /** False if the request can do without it. */
    private readonly isNeeded: boolean,
  ) {}

  /** Lowers the task's limit to what there is room for as it starts, and returns how many bytes it may then take. */
  start(): number {
    const { room, task, isNeeded } = this
    const { fields, body = EMPTY } = this.message
    if (!room.limited) return 0
    const { codings } = bodyTypeOf(fields)
    if (codings.length === 0) return WORK_FACTOR * body.length
    const isDeflate = codings.length === 1 && /gzip|deflate/.test(codings[0] as string)
    const most = Math.min(task.limits.bufferedBody, room.largestBody)
    const allowed = Math.min(most, Math.max(room.workable(isNeeded), body.length, isNeeded ? LEAST_INFLATED : 0))
    this.cramped = allowed < most
    task.limits = { ...task.limits, bufferedBody: allowed }
    return WORK_FACTOR * (isDeflate ? Math.min(allowed, DEFLATE_RATIO * body.length) : allowed)
  }
}
