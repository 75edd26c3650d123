package wx

import (
	"context"
	"errors"
	"net/url"
	"slices"
	"sync"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// Wrong decimals put an amount out by a power of ten. The node has the last word on them, then the matcher. The list of
// markets is believed only while nothing contradicts it.
var (
	getAsset  = &driverkit.Endpoint{Op: "asset", Method: "GET", Path: "/assets/details/{asset}", Host: nodeHost, Limits: nodeLimits}
	getAssets = &driverkit.Endpoint{Op: "assets", Method: "GET", Path: "/v0/assets", Host: dataHost, Limits: dataLimits}

	errNoAsset = errors.New("check the id")
)

type assetReply struct {
	Decimals *driverkit.Int `json:"decimals"`
}

// assetSet is what one service has said of assets. It is kept for good, since an asset's decimals never change.
type assetSet struct{ byID sync.Map }

func (s *assetSet) get(id string) (asset, bool) {
	stored, _ := s.byID.Load(id)
	a, ok := stored.(asset)
	return a, ok
}

func (s *assetSet) note(id string, decimals *driverkit.Int) {
	if a, ok := newAsset(id, decimals); ok {
		s.byID.Store(id, a)
	}
}

// witnessed gives an asset as the node, or else the matcher, has described it.
func (d *driver) witnessed(id string) (asset, bool) {
	if a, ok := d.onChain.get(id); ok {
		return a, true
	}
	return d.inBooks.get(id)
}

// credible reports whether nothing that is known contradicts an asset's decimals.
func (d *driver) credible(l *listing, a asset) bool {
	if other, ok := d.witnessed(a.id); ok {
		return a.sameScale(other)
	}
	return !slices.ContainsFunc(l.assets[a.id], func(row asset) bool { return !a.sameScale(row) })
}

// knownAsset gives an asset if that takes no call.
func (d *driver) knownAsset(l *listing, id string) (asset, bool) {
	for _, a := range l.assets[id] {
		if d.credible(l, a) {
			return a, true
		}
	}
	return d.onChain.get(id)
}

// asset gives an asset by its id, and asks the node about one that no market lists, or that is contradicted.
func (d *driver) asset(ctx context.Context, l *listing, id string) (asset, error) {
	if a, ok := d.knownAsset(l, id); ok {
		return a, nil
	}
	a, err := d.nodeAsset(ctx, id)
	if err != nil && len(l.assets[id]) > 0 {
		e := detail(driverkit.Label(err, name, ""))
		e.Message = "the listed decimals of " + l.name(id) + " are contradicted, and the node cannot settle them: " + e.Message
		return a, e
	}
	return a, err
}

func (d *driver) nodeAsset(ctx context.Context, id string) (asset, error) {
	if a, ok := d.onChain.get(id); ok {
		return a, nil
	}
	if !isAssetID(id) {
		return asset{}, driverkit.Malformed("%.60q is not an asset's id", id)
	}
	reply, err := driverkit.Call[assetReply](ctx, d.Conn, getAsset, driverkit.Request{PathValues: []string{id}})
	if errors.Is(err, exchange.ErrNotFound) { // a kind that would be taken for a missing order
		e := driverkit.Refuse(exchange.ErrInvalid, "there is no asset %s on %v", id, d.chain)
		e.Err = errNoAsset
		return asset{}, e
	} else if err != nil {
		return asset{}, err
	}
	d.onChain.note(id, reply.Decimals)
	a, ok := d.onChain.get(id)
	if !ok {
		return a, driverkit.Malformed("the node does not give the decimals of asset %s", id)
	}
	return a, nil
}

// assetToSend holds the list's decimals to the node's, since nothing else checks a transfer's amount.
func (d *driver) assetToSend(ctx context.Context, l *listing, id string) (asset, error) {
	listed := l.assets[id]
	if len(listed) > 0 {
		brief, cancel := briefly(ctx, optionalWait)
		_, _ = d.nodeAsset(brief, id) // if it fails, only an asset that is contradicted is refused
		cancel()
	}
	a, err := d.asset(ctx, l, id)
	if err == nil && len(listed) > 0 && !slices.ContainsFunc(listed, a.sameScale) {
		return a, driverkit.Refuse(exchange.ErrBadResponse, "%s has %d decimals on the node and %d in the list of markets: "+
			"nothing was sent; check that both hosts are right", l.name(id), a.decimals, listed[0].decimals)
	}
	return a, err
}

type assetRow struct {
	ID       string         `json:"id"`
	Decimals *driverkit.Int `json:"precision"`
}

// Validate passes the null that stands for an unknown id.
func (assetRow) Validate() error { return nil }

// describe gives what it can learn of assets: from the node, and of the rest from the data service.
func (d *driver) describe(ctx context.Context, l *listing, ids []string) map[string]asset {
	found := make(map[string]asset, len(ids))
	var missing []string
	node, cancel := briefly(ctx, optionalWait)
	defer cancel()
	for _, id := range ids {
		if a, err := d.asset(node, l, id); err == nil {
			found[id] = a
		} else {
			missing = append(missing, id)
		}
	}
	data, cancel := briefly(ctx, optionalWait)
	defer cancel()
	for batch := range slices.Chunk(missing, pageSize) {
		list, err := driverkit.Call[dataList[assetRow]](data, d.Conn, getAssets, driverkit.Request{Query: url.Values{"ids": batch}.Encode()})
		if err != nil {
			break
		}
		for _, row := range list.rows() {
			if a, ok := newAsset(row.ID, row.Decimals); ok && slices.Contains(batch, a.id) {
				found[a.id] = a
			}
		}
	}
	return found
}
