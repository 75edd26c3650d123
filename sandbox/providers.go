package sandbox

import (
	"github.com/bourse/bourse/sandbox/internal/binance"
	"github.com/bourse/bourse/sandbox/internal/bw"
	"github.com/bourse/bourse/sandbox/internal/bybit"
	"github.com/bourse/bourse/sandbox/internal/coinbase"
	"github.com/bourse/bourse/sandbox/internal/coinex"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/bourse/bourse/sandbox/internal/kraken"
	"github.com/bourse/bourse/sandbox/internal/okx"
	"github.com/bourse/bourse/sandbox/internal/openapi"
	"github.com/bourse/bourse/sandbox/internal/wx"
)

// walletPort is how far the wallet's port is from Options.Addr. The providers take the others.
const walletPort = 6

// providers is in the order of their ports under Options.Addr. Users' settings name those ports, so a new provider goes
// at the end.
func providers() []front.Provider {
	return []front.Provider{
		binance.Provider(),
		bw.Provider(),
		coinex.Provider(),
		okx.Provider(),
		openapi.Provider(),
		wx.Provider(),
		bybit.Provider(),
		coinbase.Provider(),
		kraken.Provider(),
	}
}
