// The same for the declarations of a browser's worker, which cannot be loaded beside the DOM's.
import { connect } from 'submux'
import { fromPort } from 'submux/transports'

declare const scope: DedicatedWorkerGlobalScope

connect(fromPort(scope))
connect(fromPort(self))
