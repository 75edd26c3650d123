package exchange

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/bourse/bourse/internal/num"
)

// Networks lists the chains that an asset can be deposited or withdrawn on, with their fees and limits.
func (c *Client) Networks(ctx context.Context, asset string) ([]Network, error) {
	const op = "networks"
	asset, err := assetName(asset)
	if err = cmp.Or(c.need(FeatureNetworks, ""), err); err != nil {
		return nil, c.fail(op, err)
	}
	networks, err := c.networks(ctx, asset)
	if err != nil {
		return nil, c.fail(op, err)
	}
	return networks, nil
}

// minAssetID is the length from which an asset's name is an id on a chain, whose case matters, and not a ticker.
const minAssetID = 32

func assetName(asset string) (string, error) {
	asset = strings.TrimSpace(asset)
	if err := checkText("asset", asset); err != nil {
		return "", err
	}
	if len(asset) >= minAssetID {
		return asset, nil
	}
	return strings.ToUpper(asset), nil
}

func (c *Client) networks(ctx context.Context, asset string) ([]Network, error) {
	networks, err := boundedRows(c.driver.(NetworksDriver).Networks(ctx, asset))
	if err == nil && len(networks) == 0 {
		err = refusef(ErrInvalid, "the provider has no network for an asset %q: check its spelling", asset)
	}
	for i, n := range networks {
		networks[i].Chain = cmp.Or(n.Chain, chainOf(n))
	}
	return networks, err
}

// network picks a network by its Name or ID, or else by its Chain. It never falls back on a default, as funds sent on the wrong chain are lost.
func (c *Client) network(ctx context.Context, asset, name string) (Network, error) {
	if !c.Supports(FeatureNetworks) {
		if name == "" {
			return Network{CanDeposit: true, CanWithdraw: true}, nil
		}
		return Network{}, c.need(FeatureNetworks, "leave the network empty")
	}
	networks, err := c.networks(ctx, asset)
	var all []string
	var named, onChain []Network
	for _, n := range networks {
		all = append(all, n.Name)
		implied := name == "" && (!n.Internal || len(networks) == 1)
		exact := name != "" && (strings.EqualFold(name, n.Name) || strings.EqualFold(name, n.ID))
		if implied || exact {
			named = append(named, n)
		}
		if name != "" && strings.EqualFold(name, n.Chain) {
			onChain = append(onChain, n)
		}
	}
	// A part of the list will do for a network that is named exactly. For a chain, the rest may hold a second match.
	if err != nil && (name == "" || len(named) != 1) {
		return Network{}, err
	}
	if len(named) == 0 {
		named = onChain
	}
	switch choice := strings.Join(all, " or "); len(named) {
	case 0:
		return Network{}, refusef(ErrInvalid, "%s has no network %.40q: use %s", asset, name, choice)
	case 1:
		return named[0], nil
	default:
		return Network{}, refusef(ErrInvalid, "%s travels on several networks: name one of %s", asset, choice)
	}
}

// DepositAddress gives where to send an asset. The network is a Name, an ID or a Chain from Networks, and may be
// empty if the asset has only one.
func (c *Client) DepositAddress(ctx context.Context, asset, network string) (Address, error) {
	a, err := c.depositAddress(ctx, asset, network)
	return a, c.fail("deposit address", err)
}

func (c *Client) depositAddress(ctx context.Context, asset, network string) (Address, error) {
	asset, err := assetName(asset)
	if err = cmp.Or(c.need(FeatureDepositAddress, ""), err); err != nil {
		return Address{}, err
	}
	n, err := c.network(ctx, asset, network)
	if err != nil {
		return Address{}, err
	}
	if !n.CanDeposit {
		return Address{}, refusef(ErrUnavailable, "deposits of %s on %s are suspended", asset, n.Name)
	}
	a, err := c.driver.(DepositAddressDriver).DepositAddress(ctx, asset, n)
	if err == nil && a.Address == "" {
		err = &Error{Kind: ErrBadResponse, Message: "the reply has no address"}
	}
	if err != nil {
		return Address{}, err
	}
	a.Asset, a.Network = asset, n.Name
	return a, nil
}

// CheckWithdrawal gives the network that Withdraw would use, with its fee, or else the error with which Withdraw would
// refuse the request before sending it. It sends nothing, and does not look at the balance or the address's form.
func (c *Client) CheckWithdrawal(ctx context.Context, r WithdrawRequest) (Network, error) {
	n, err := c.checkWithdrawal(ctx, &r)
	if err != nil {
		return Network{}, c.fail("check withdrawal", err)
	}
	return n, nil
}

// Withdraw sends funds out of the exchange. It has the three results of PlaceOrder, with no Pending.
//
// With ErrOutcomeUnknown it still gives the Transfer's ClientID, or its ID, where the provider allows: look for that in
// Withdrawals, and do not withdraw again.
func (c *Client) Withdraw(ctx context.Context, r WithdrawRequest) (Transfer, error) {
	const op = "withdraw"
	n, err := c.checkWithdrawal(ctx, &r)
	if err != nil {
		return Transfer{}, c.fail(op, err)
	}
	t, err := bounded(c.driver.(WithdrawDriver).Withdraw(ctx, n, r))
	if err == nil {
		err = checkRow(t.ID)
	}
	if c.strayWithdrawalReply(&r, &t, err) {
		t, err = Transfer{}, strayReply(t.ID)
	}
	t.Asset, t.Network, t.Address, t.Memo, t.ClientID = r.Asset, n.Name, r.Address, r.Memo, r.ClientID
	if t.Amount.IsZero() {
		t.Amount = r.Amount
	}
	if err == nil {
		t.Status = cmp.Or(t.Status, TransferPending)
		return t, nil
	}

	e := verdict(err)
	if e.NoEffect {
		return Transfer{}, c.fail(op, e)
	}
	t.Status = TransferUnknown
	clue := "it"
	if t.ID != "" {
		clue = "the id " + t.ID
	} else if t.ClientID != "" {
		clue = "the client id " + t.ClientID
	}
	e.Message = join("look for "+clue+" in Withdrawals, and do not withdraw again", e.Message)
	return t, c.fail(op, e)
}

// strayWithdrawalReply reports whether the answer to r belongs to another request: it echoes another client id, gives
// the id of an earlier withdrawal, or is a lookup's "not found".
func (c *Client) strayWithdrawalReply(r *WithdrawRequest, t *Transfer, err error) bool {
	switch {
	case differs(t.ClientID, r.ClientID):
		return true
	case err != nil:
		return notFound(err) && asError(err).Code != ""
	}
	repeated := !c.claims.addWithdrawal(t.ID)
	return repeated && (t.ClientID == "" || c.info.WithdrawalUUIDs)
}

// checkWithdrawal completes r and gives its network.
func (c *Client) checkWithdrawal(ctx context.Context, r *WithdrawRequest) (n Network, err error) {
	r.Asset, err = assetName(r.Asset)
	err = cmp.Or(c.need(FeatureWithdraw, ""), err, checkLongText("address", r.Address), checkNumber("amount", r.Amount))
	if err == nil && r.Amount.IsZero() {
		err = refusef(ErrInvalid, "amount is zero: set Amount to what should arrive")
	}
	if err == nil && r.Memo != "" {
		err = cmp.Or(c.need(FeatureMemo, "nothing was sent, since funds may be lost without it"), checkLongText("memo", r.Memo))
	}
	if err == nil {
		r.ClientID, err = c.withdrawalID(r.ClientID)
	}
	if err != nil {
		return n, err
	}

	if n, err = c.network(ctx, r.Asset, r.Network); err != nil {
		return n, err
	}
	r.Network = n.Name
	switch {
	case !n.CanWithdraw:
		return n, refusef(ErrUnavailable, "withdrawals of %s on %s are suspended", r.Asset, n.Name)
	case n.NoMemo && r.Memo != "":
		return n, refusef(errors.ErrUnsupported, "a memo cannot travel on %s: check the network, or drop the memo", n.Name)
	}
	return n, checkRule(num.Rule{Step: n.AmountStep, Min: n.MinAmount, Max: n.MaxAmount}, "amount", r.Amount, r.Asset+" on "+n.Name)
}

var lowerUUID = regexp.MustCompile(`^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`)

// withdrawalID checks the caller's client id, or else makes one up where the provider has them.
func (c *Client) withdrawalID(given string) (string, error) {
	uuids := c.info.WithdrawalUUIDs
	switch {
	case given != "" && !uuids:
		return given, c.checkClientID(given, FeatureWithdrawClientID)
	case given != "" && !lowerUUID.MatchString(given):
		return "", refusef(ErrInvalid, "client id %.40q is not valid: use a UUID in lower case, or leave it empty", given)
	case given != "" || !c.Supports(FeatureWithdrawClientID):
		return given, nil
	case uuids:
		return randomUUID(), nil
	}
	return c.clientID(rand.Text()), nil
}

// randomUUID gives one of version 4.
func randomUUID() string {
	var b [16]byte
	_, _ = rand.Read(b[:]) // it cannot fail
	b[6] = b[6]&0x0f | 0x40
	b[8] = b[8]&0x3f | 0x80
	return fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:])
}

// maxLongText bounds an address or a memo. A Lightning invoice with routing hints has over a thousand characters.
const maxLongText = 4096

// checkLongText is checkText with room for the longest address.
func checkLongText(what, text string) error {
	if len(text) > maxLongText {
		return refusef(ErrInvalid, "the %s is over %d bytes long", what, maxLongText)
	}
	if len(text) <= maxText {
		return checkText(what, text)
	}
	unprintable := strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) })
	if unprintable || !utf8.ValidString(text) || strings.TrimSpace(text) != text {
		return refusef(ErrInvalid, "the %s %.40q… has stray spaces or characters that do not print", what, text)
	}
	return nil
}
