import { connect } from 'submux'
import { fromPort } from 'submux/transports'
import { provide } from './service.js'

addEventListener('message', ({ data: wire, ports }) => {
  provide(connect(fromPort(ports[0]), { wire }))
})
