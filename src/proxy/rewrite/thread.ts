// The entry of the thread that runs the rules on bodies that take long.
import { parentPort } from 'node:worker_threads'
import { isWholeDocument } from '../../repair/formats/body-end.js'
import { runAnswerJob } from '../../repair/intent/answers.js'
import { runBodyJob } from '../../repair/intent/apply.js'
import { intentRules } from '../../repair/intent/plugins/files.js'
import { stagesOf } from '../../repair/intent/stages.js'
import { fullEffort, type RemedyJob, remediesFor } from '../../repair/rescue/remedies.js'
import type { DocumentJob } from './document-check.js'
import { arrived, asBuffer, movable, type ThreadJob } from './rewriter.js'

parentPort?.on('message', (task: ThreadJob | RemedyJob | DocumentJob) => {
  if ('sample' in task) findRemedies(task)
  else if ('json' in task) parentPort?.postMessage(isWholeDocument(asBuffer(task.json), task.lenient))
  else runRules(task)
})

function findRemedies(job: RemedyJob): void {
  const sample = { ...arrived(job.sample), behind: Buffer.from(job.sample.behind) }
  parentPort?.postMessage(remediesFor({ ...job, sample }, fullEffort(job.limits)))
}

function runRules({ plugins, ...job }: ThreadJob): void {
  const { rules } = job.rulings
  const { body, answer } = stagesOf(intentRules(plugins, [rules]), rules)
  if ('answer' in job) {
    const result = runAnswerJob(answer, { ...job, answer: arrived(job.answer) })
    parentPort?.postMessage(result, result.answer === undefined ? [] : movable(result.answer))
  } else {
    const result = runBodyJob(body, { ...job, message: arrived(job.message) })
    parentPort?.postMessage(result, 'body' in result.outcome ? movable(result.outcome) : [])
  }
}
