package okx

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
)

// NewDriver gives the part of the driver that the Client calls only from a stream.
func NewDriver(t *testing.T, cfg exchange.Config) exchange.TradesAfterDriver {
	c, err := New(cfg)
	require.NoError(t, err)
	return &driver{Conn: c.conn}
}
