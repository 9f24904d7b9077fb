import type { AnswerResult } from '../../repair/intent/answers.js'
import type { AnswerRule, WholeAnswer } from '../../repair/intent/rule.js'
import type { SkipReason } from '../../repair/intent/skips.js'
import type { Request } from '../../repair/request.js'
import type { Runtime } from '../runtime.js'
import type { ClientSide } from './client-side.js'
import { HeldBody } from './held-body.js'

/** Shows a whole answer to plugins that only observe. It may outlast its exchange, since no client waits for it. */
export class AnswerWatch {
  private readonly held: HeldBody
  private timer: NodeJS.Timeout | undefined
  private over = false
  private onOver: (() => void) | undefined

  constructor(
    private readonly request: Request,
    private readonly plugins: readonly AnswerRule[],
    private readonly client: Pick<ClientSide, 'shared' | 'peer'>,
    private readonly runtime: Runtime,
  ) {
    this.held = new HeldBody(client.shared.room, runtime.limits.bufferedTotal)
  }

  start(answer: WholeAnswer): this {
    const { request, client } = this
    if (!this.held.reserve(answer.body.length)) this.end('too-large')
    else {
      // The request's own rulings go on changing meanwhile.
      const apart = { ...request, rulings: request.rulings.blank() }
      const done = (result: AnswerResult | undefined): void => this.end(result ?? 'plugin-failed')
      const ticket = client.shared.rewriter.rewriteAnswer(apart, answer, client.peer.address, done)
      const giveUp = (): void => {
        ticket?.cancel()
        this.end('busy')
      }
      if (ticket !== undefined) this.timer = setTimeout(giveUp, this.runtime.timeout(request, 'body')).unref()
    }
    return this
  }

  /** Calls back once the request's rulings have what the plugins found. */
  whenOver(done: () => void): void {
    if (this.over) done()
    else this.onOver = done
  }

  private end(outcome: AnswerResult | SkipReason): void {
    const { rulings } = this.request
    clearTimeout(this.timer)
    this.held.release()
    if (typeof outcome === 'string') for (const { name } of this.plugins) rulings.skip(name, outcome)
    else {
      const { observed, skipped, pluginFaults } = outcome.rulings
      rulings.observed.push(...observed)
      for (const { rule, reason } of skipped) rulings.skip(rule, reason)
      rulings.pluginFaults = [...rulings.pluginFaults, ...pluginFaults]
    }
    this.over = true
    this.onOver?.()
  }
}
