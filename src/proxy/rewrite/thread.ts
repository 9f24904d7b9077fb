// The entry of the thread that runs the rules on large bodies.
import { parentPort } from 'node:worker_threads'
import { Refusal } from '../../http/refusal.js'
import { Findings } from '../../repair/findings.js'
import { finishIntent } from '../../repair/intent/runner.js'
import { asBuffer, type Job, movable, type Result } from './rewriter.js'

parentPort?.on('message', (job: Job) => {
  const findings = Object.assign(new Findings(job.request.findings.rules), job.request.findings)
  const request = { ...job.request, findings }
  const outcome = finishIntent(request, asBuffer(job.body), job.bodyLimit)
  const result: Result = { request, outcome }
  parentPort?.postMessage(result, outcome instanceof Refusal ? [] : movable(outcome))
})
