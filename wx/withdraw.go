package wx

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/wxauth"
)

// There is no call that withdraws: the account pays the gateway's proxy address, or the recipient itself, on the chain.
// A transfer's id is the hash of its bytes, so the chain cannot take the same body twice.
var (
	postTransfer = &driverkit.Endpoint{
		Op: "withdraw", Method: "POST", Path: "/transactions/broadcast", Host: nodeHost, Repeatable: true, Limits: broadcastLimits,
	}
	getTransfer = &driverkit.Endpoint{Op: "transfer", Method: "GET", Path: "/transactions/info/{id}", Host: nodeHost, Limits: nodeLimits}
)

var (
	nodeFee = decimal.New(transferFee, -maxDecimals)
	// The gateway's fee comes on top of the amount, so without a bound its terms could empty the account.
	maxGatewayRate     = decimal.New(1, -1)
	maxGatewayMultiple = decimal.New(10, 0)
)

// isWavesAddress reports whether text is an address of any Waves chain.
func isWavesAddress(text string) bool {
	err := wxauth.CheckAddress(wxauth.Mainnet, text)
	return err == nil || errors.Is(err, wxauth.ErrWrongChain)
}

func (d *driver) Withdraw(ctx context.Context, n exchange.Network, r exchange.WithdrawRequest) (exchange.Transfer, error) {
	tx, fee, err := d.planTransfer(ctx, n.ID, r)
	if err != nil {
		return exchange.Transfer{}, driverkit.Unsent(err)
	}
	id, err := d.broadcast(ctx, tx)
	if e := detail(err); e.NoEffect && e.Is(exchange.ErrClockSkew) {
		id, err = d.broadcast(ctx, tx) // the refusal has corrected the clock
	}
	if detail(err).NoEffect {
		return exchange.Transfer{}, err
	}
	t := exchange.Transfer{
		ID: id, Asset: tx.asset.id, Network: n.Name, Address: r.Address, Amount: r.Amount, Fee: fee,
		Status: exchange.TransferPending, Time: time.UnixMilli(tx.timestamp).UTC(),
	}
	if err != nil {
		t.Status = exchange.TransferUnknown
	}
	if n.ID == waves {
		t.TxID = id
	}
	d.payments.note(t)
	return t, err
}

// planTransfer makes every check that can be made, and gives the transfer after which the amount arrives.
func (d *driver) planTransfer(ctx context.Context, platform string, r exchange.WithdrawRequest,
) (*transfer, exchange.Fee, error) {
	if err := d.checkRecipient(platform, r.Address); err != nil {
		return nil, exchange.Fee{}, err
	}
	l, err := d.accountListing(ctx)
	if err != nil {
		return nil, exchange.Fee{}, err
	}
	id, listed, err := d.findRoute(ctx, l, r.Asset, platform, withdrawal)
	if err != nil {
		return nil, exchange.Fee{}, err
	}
	a, err := d.assetToSend(ctx, l, id)
	if err != nil {
		return nil, exchange.Fee{}, err
	}
	tx := &transfer{sender: d.account.public, asset: a, recipient: r.Address}
	sent, fee := r.Amount, exchange.Fee{Asset: waves, Amount: nodeFee}
	if platform != waves {
		reply, err := d.addresses(ctx, getProxyAddress, listed, listed.Currency, r.Address, platform)
		if err != nil {
			return nil, fee, err
		}
		tx.recipient = cmp.Or(reply.Proxy...)
		if err := wxauth.CheckAddress(d.chain, tx.recipient); err != nil {
			return nil, fee, &exchange.Error{Kind: exchange.ErrBadResponse, Message: "the gateway's proxy address", Err: err}
		}
		if sent, err = reply.Terms.grossUp(a, r.Amount, r.Asset+" on "+platform); err != nil {
			return nil, fee, err
		}
		fee = exchange.Fee{Asset: r.Asset, Amount: sent.Sub(r.Amount)}
	}
	tx.amount, err = toUnits("amount", sent, a.step(), a.decimals, math.MaxInt64)
	return tx, fee, err
}

// checkRecipient leaves the addresses of other chains to the gateway, which knows their forms.
func (d *driver) checkRecipient(platform, address string) error {
	switch {
	case platform == waves:
		if err := wxauth.CheckAddress(d.chain, address); err != nil {
			return &exchange.Error{Kind: exchange.ErrInvalid, Err: err}
		}
	case isWavesAddress(address):
		return driverkit.Refuse(exchange.ErrInvalid, "%s is a Waves address, not one on %s: use the network %s",
			address, platform, waves)
	case strings.ContainsAny(address, `/\ `) || strings.Trim(address, ".") == "": // it travels in a path
		return driverkit.Refuse(exchange.ErrInvalid, "%q is not an address on %s", address, platform)
	}
	return nil
}

// grossUp gives the least that can be sent for the amount to arrive. What arrives is (sent - flat) × (1 - rate).
func (t *terms) grossUp(a asset, amount decimal.Decimal, of string) (decimal.Decimal, error) {
	n := t.network(a)
	if !n.CanWithdraw {
		return amount, driverkit.Malformed("the gateway's fees and limits for %s are missing, or make no sense", of)
	}
	sent, rest := amount.Add(t.Fees.Flat.Value.Mul(t.kept())).QuoRem(t.kept(), a.decimals)
	if !rest.IsZero() {
		sent = sent.Add(a.step())
	}
	fee := sent.Sub(amount)
	if t.Fees.Rate.Value.GreaterThan(maxGatewayRate) || fee.GreaterThan(amount.Mul(maxGatewayMultiple)) {
		return amount, driverkit.Refuse(exchange.ErrInvalid, "the gateway's fee of %s for %s %s has a rate over 10%%, or is over "+
			"ten times the amount: nothing was sent", driverkit.FormatDecimal(fee), driverkit.FormatDecimal(amount), of)
	}
	return sent, cmp.Or(checkRule("amount", amount, n.AmountStep, n.MinAmount, n.MaxAmount, of),
		checkRule("the amount with its fee", sent, a.step(), n.MinAmount, t.Allowed.Max.Value, of))
}

type transferBody struct {
	Type       int      `json:"type"`
	Version    int      `json:"version"`
	Sender     string   `json:"senderPublicKey"`
	Recipient  string   `json:"recipient"`
	Asset      *string  `json:"assetId"`
	Amount     int64    `json:"amount"`
	Fee        int64    `json:"fee"`
	FeeAsset   *string  `json:"feeAssetId"`
	Timestamp  int64    `json:"timestamp"`
	Attachment string   `json:"attachment"`
	Proofs     []string `json:"proofs"`
}

// signTransfer gives a transfer's id, and the body that makes it.
func (a *account) signTransfer(ctx context.Context, tx *transfer) (id string, body []byte, err error) {
	message := tx.message()
	id = hashID(message)
	signature, err := a.sign(ctx, message)
	return id, driverkit.JSON(transferBody{
		Type: transferType, Version: transferVersion, Sender: a.publicKey, Recipient: tx.recipient, Asset: tx.asset.onWire(),
		Amount: tx.amount, Fee: transferFee, Timestamp: tx.timestamp, Proofs: []string{signature},
	}), err
}

// broadcast stamps, signs and sends a transfer.
func (d *driver) broadcast(ctx context.Context, tx *transfer) (string, error) {
	tx.timestamp = d.timestamps.next(d.Now(ctx))
	id, body, err := d.account.signTransfer(ctx, tx)
	if err == nil {
		err = driverkit.Send(ctx, d.Conn, postTransfer, driverkit.Request{Body: body, Check: namesID(id)})
	}
	if errors.Is(detail(err).Err, errMined) {
		err = nil
	}
	return id, err
}

// maxPayments bounds what a client remembers.
const maxPayments = 1000

// payments are the client's latest transfers, so that one whose outcome is unknown can be found in Withdrawals. The
// gateway never lists those on the network WAVES, and lists the others only once it has noticed them.
type payments struct {
	mu   sync.Mutex
	list []exchange.Transfer // with their assets as ids
}

func (p *payments) note(t exchange.Transfer) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if i := slices.IndexFunc(p.list, func(known exchange.Transfer) bool { return known.ID == t.ID }); i >= 0 {
		p.list[i] = t
	} else {
		p.list = append(p.list[max(len(p.list)+1-maxPayments, 0):], t)
	}
}

// forget drops the notes of transfers that the gateway lists.
func (p *payments) forget(listed []exchange.Transfer) {
	ids := make(map[string]bool, len(listed))
	for _, t := range listed {
		ids[t.ID] = true
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.list = slices.DeleteFunc(p.list, func(t exchange.Transfer) bool { return ids[t.ID] })
}

func (p *payments) all() []exchange.Transfer {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.list)
}

// paymentsIn gives the payments in a range, and asks the node about those that have not been seen on the chain. One that
// the node does not show, or cannot be asked about, stays pending or unknown.
func (d *driver) paymentsIn(ctx context.Context, q exchange.PageQuery) []exchange.Transfer {
	list := slices.DeleteFunc(d.payments.all(), func(t exchange.Transfer) bool {
		return t.Time.Before(q.Since) || !t.Time.Before(q.Until)
	})
	ctx, cancel := briefly(ctx, optionalWait)
	defer cancel()
	for i, t := range list {
		mined := exchange.TransferDone
		if t.Network != waves {
			mined = exchange.TransferPending // the gateway has yet to pay
		}
		if t.Status == mined {
			continue
		}
		err := driverkit.Send(ctx, d.Conn, getTransfer, driverkit.Request{PathValues: []string{t.ID}, Check: namesID(t.ID)})
		if err == nil {
			list[i].Status = mined
			d.payments.note(list[i])
		} else if !errors.Is(err, exchange.ErrNotFound) {
			break
		}
	}
	return list
}
