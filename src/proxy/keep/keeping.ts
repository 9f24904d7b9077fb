import { type BodyReader, bodyReader } from '../../http/body-reader.js'
import type { Refusal } from '../../http/refusal.js'
import { type ResponseHead, wasAccepted } from '../../http/response.js'
import type { KeptFault } from '../../observe/output/capture-line.js'
import { type Request, userAgentOf } from '../../repair/request.js'
import { isLost } from '../../repair/routes/handling.js'
import type { ClientSide } from '../exchange/client-side.js'
import { HeldBody } from '../exchange/held-body.js'
import type { Runtime } from '../runtime.js'
import { AnswerStart } from './answer-start.js'
import { RequestCopy, statedFraming } from './request-copy.js'
import { outlineOf } from './retries.js'

/** An exchange as it ends. */
interface Ended {
  /** The try that the answer is for. */
  readonly request: Request
  readonly refusal: Refusal | undefined
  /** The reader of its body, if it had begun to read one. */
  readonly reader: BodyReader | undefined
  readonly requestId: string | undefined
}

/** One exchange on a route with `keep`. It copies the request until the answer tells whether that is wanted. */
export class Keeping {
  private fault: KeptFault | undefined
  /** Whether the answer is a refusal. One that comes after the upstream has begun to answer does not count. */
  private refused = false
  private worked = false
  private outline = ''
  private readonly copy: RequestCopy
  /** Only for a request that may be kept. */
  private answer: AnswerStart | undefined
  /** For one that worked: its client and endpoint. */
  private exampleOf: string | undefined

  private constructor(
    private readonly client: ClientSide,
    private readonly runtime: Runtime,
    private readonly first: Request,
    head: Buffer,
  ) {
    const body = new HeldBody(client.shared.room, runtime.limits.bufferedTotal)
    const goesOnAsSent = first.framing !== 'chunked' && first.hold === undefined && client.input.replaced === 0
    this.copy = new RequestCopy(head, body, client.shared.keeper.maxBody, goesOnAsSent)
    if (client.input.isCut) this.copy.shortfall = 'too-large'
    client.input.copy = this.copy
  }

  static of(client: ClientSide, runtime: Runtime, request: Request): Keeping | undefined {
    if (request.route.handling.keep === false) return undefined
    // A request that is refused before its target is read may belong to a route that has turned `keep` off.
    if (request.target === '' && request.route.index === -1 && runtime.policy.exemptsFromKeep) return undefined
    const head = client.input.readTranscript(false)
    return head && new Keeping(client, runtime, request, head)
  }

  onBody(part: Buffer, last: boolean): void {
    this.copy.addFromUpload(part, last)
  }

  /** Takes the head of the answer that the client gets, and the try that it is for. */
  onHead(head: ResponseHead, request: Request, refused: boolean): void {
    const { first, copy, client, label } = this
    const { keeper } = client.shared
    const worked = wasAccepted(request.method, head.status)
    this.refused = refused
    this.worked = worked
    this.outline = outlineOf(first, label, client.peer.address, client.trustsPeer(this.runtime))
    // What only a second try made work is not lost, and is no example of a request that works either.
    if (worked && request === first && copy.shortfall === undefined) this.exampleOf = keeper.wantsExample(first, label)
    const wanted = worked
      ? this.exampleOf !== undefined || keeper.retries.mayInclude(this.outline)
      : refused || isLost(first.route.handling.keep, head.status)
    if (wanted) this.answer = new AnswerStart(head)
    else copy.release()
  }

  /** Postel is about to answer in the place of an upstream that it has already called. */
  onFailure(fault: KeptFault): void {
    this.fault = fault
  }

  onData(chunk: Buffer): void {
    this.answer?.add(chunk)
  }

  /** Returns whether the request is kept. Its line may be written later, when the rest of its body has come. */
  end({ request, refusal, reader, requestId }: Ended): boolean {
    const { first, outline, answer, copy, client, runtime, worked, exampleOf } = this
    if (answer === undefined) {
      copy.release()
      client.input.copy = undefined
      return false
    }
    const { repairs } = request.rulings
    const facts = {
      time: new Date().toISOString(),
      status: answer.head.status,
      reason: this.refused ? refusal?.reason : undefined,
      fault: this.fault,
      peer: client.peer.address,
      client: this.label,
      repairs: repairs.length > 0 ? repairs : undefined,
      trusted: client.trustsPeer(runtime) || undefined,
      secure: client.peer.secure || undefined,
      requestId,
    }
    copy.finish(this.readerOfRest(reader, refusal), client.input, () => {
      client.input.copy = undefined
      client.shared.keeper.write({ first, outline, facts, copy, answer, worked, exampleOf })
    })
    return true
  }

  private get label(): string {
    return this.runtime.policy.labelOf(userAgentOf(this.first))
  }

  /** What finds the end of a body that is still arriving. It is undefined if the request does not say where that is. */
  private readerOfRest(ofUpload: BodyReader | undefined, refusal: Refusal | undefined): BodyReader | undefined {
    if (ofUpload !== undefined) return refusal?.reason === 'bad-chunk' ? undefined : ofUpload
    const framing = refusal === undefined ? 0 : statedFraming(this.first, this.copy.head)
    return framing === undefined ? undefined : bodyReader(framing, this.runtime.limits.head)
  }
}
