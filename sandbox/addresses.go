package sandbox

import (
	"fmt"
	"strings"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
)

// SaveAddress adds a confirmed address to the demo account's address book, as a user does on the exchange's web site.
// Kraken withdraws to no other; the other providers do not look. The network has the Name that the client sees, and an
// empty one is the asset's first.
func (x *Exchange) SaveAddress(a exchange.Address) error {
	return x.do("save address", func(e *engine.Engine) error {
		asset, listed := e.Asset(strings.ToUpper(a.Asset))
		if !listed {
			return engine.ErrNoAsset
		}
		network, found := asset.Network(a.Network)
		switch {
		case !found:
			return engine.ErrNoNetwork
		case a.Address == "":
			return fmt.Errorf("%w: it is empty", engine.ErrAddress)
		}
		a.Asset, a.Network = asset.Name, network.Name
		x.site.Saved.Add(a)
		return nil
	})
}
