package exchange

import "slices"

// RelayDriver is for a driver that takes its market data from another client, as paper trading does. Candles and the
// four public streams are then that client's own, with its promises and on its connections.
type RelayDriver interface {
	// Live is called once, by New.
	Live() *Client
}

// startRelay points the client at the one that its driver names, if any, and takes on that one's features for what is
// relayed.
func (c *Client) startRelay() {
	d, ok := c.driver.(RelayDriver)
	if !ok {
		return
	}
	c.relay = d.Live()
	c.info.Intervals = c.relay.info.Intervals
	for _, f := range []Feature{FeatureCandles, FeatureStreamBook, FeatureStreamTicker, FeatureStreamTrades, FeatureStreamCandles} {
		c.info.Features = slices.DeleteFunc(c.info.Features, func(own Feature) bool { return own == f })
		if c.relay.Supports(f) {
			c.info.Features = append(c.info.Features, f)
		}
	}
}

// Info gives what the driver says of its provider, with every feature that [Client.Supports] and without the Account.
func (c *Client) Info() Info {
	info := c.info
	info.Honors, info.WritingGets = slices.Clone(info.Honors), slices.Clone(info.WritingGets)
	info.Features, info.Lacks = slices.Clone(info.Features), slices.Clone(info.Lacks)
	info.Intervals, info.Unlisted = slices.Clone(info.Intervals), slices.Clone(info.Unlisted)
	return info
}
