import { connect } from 'submux'
import { fromPort } from 'submux/transports'
import { provide } from './service.js'

provide(connect(fromPort(self), { wire: self.name }))
