package wx

import (
	"encoding/json"
	"errors"
	"net/http"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/bourse/bourse/sandbox/internal/waves"
	"github.com/shopspring/decimal"
)

func addressOfKey(r *front.Request) (any, error) {
	key, err := waves.Decode(r.PathValue("key"), waves.KeySize)
	if err != nil {
		return nil, nodeError(http.StatusBadRequest, 108, "invalid public key")
	}
	return struct {
		Address string `json:"address"`
	}{waves.Address(waves.Mainnet, key)}, nil
}

func nodeAddress(text string) (address, error) {
	a, err := parseAddress(text)
	if err != nil {
		return a, nodeError(http.StatusBadRequest, 102, "invalid address: %v", err)
	}
	return a, nil
}

// total is what an address holds on the chain, which knows nothing of what orders have reserved.
func (s *server) total(owner address, a asset) json.Number {
	b := s.balance(owner, a)
	return a.units(b.Available.Add(b.Locked))
}

func (s *server) wavesBalance(r *front.Request) (any, error) {
	owner, err := nodeAddress(r.PathValue("address"))
	return struct {
		Address       string      `json:"address"`
		Confirmations int         `json:"confirmations"`
		Balance       json.Number `json:"balance"`
	}{owner.text, 0, s.total(owner, s.assets.named(native))}, err
}

// wavesDetails has one figure four times, since nothing is leased.
func (s *server) wavesDetails(r *front.Request) (any, error) {
	owner, err := nodeAddress(r.PathValue("address"))
	total := s.total(owner, s.assets.named(native))
	return struct {
		Address    string      `json:"address"`
		Regular    json.Number `json:"regular"`
		Generating json.Number `json:"generating"`
		Available  json.Number `json:"available"`
		Effective  json.Number `json:"effective"`
	}{owner.text, total, total, total, total}, err
}

type issue struct {
	AssetID  string `json:"assetId"`
	Name     string `json:"name"`
	Decimals int32  `json:"decimals"`
}

func (s *server) assetBalances(r *front.Request) (any, error) {
	type row struct {
		AssetID          string      `json:"assetId"`
		Balance          json.Number `json:"balance"`
		IssueTransaction issue       `json:"issueTransaction"`
	}
	owner, err := nodeAddress(r.PathValue("address"))
	rows, demo := []row{}, owner.of(s.key)
	for _, b := range s.Engine.Balances(engine.Trading) {
		if a := s.assets.named(b.Asset); demo && a.id != native {
			rows = append(rows, row{a.id, a.units(b.Available.Add(b.Locked)), issue{a.id, a.Name, a.Decimals}})
		}
	}
	return struct {
		Address  string `json:"address"`
		Balances []row  `json:"balances"`
	}{owner.text, rows}, err
}

// issued reads the id in the path. WAVES was never issued, and has no id on the node.
func (s *server) issued(r *front.Request) (asset, error) {
	id := r.PathValue("id")
	if _, err := waves.Decode(id, idSize); err != nil {
		return asset{}, nodeError(http.StatusBadRequest, 199, "Invalid asset id")
	}
	a, _ := s.assets.withID(id)
	return a, nil
}

func (s *server) assetBalance(r *front.Request) (any, error) {
	owner, err := nodeAddress(r.PathValue("address"))
	if err != nil {
		return nil, err
	}
	a, err := s.issued(r)
	return struct {
		Address string      `json:"address"`
		AssetID string      `json:"assetId"`
		Balance json.Number `json:"balance"`
	}{owner.text, r.PathValue("id"), s.total(owner, a)}, err
}

func (s *server) assetDetails(r *front.Request) (any, error) {
	a, err := s.issued(r)
	if err == nil && a.id == "" {
		err = nodeError(http.StatusNotFound, 313, "Asset does not exist: %s", r.PathValue("id"))
	}
	return issue{a.id, a.Name, a.Decimals}, err
}

// What the node demands of a transfer.
const (
	transferFee = 100_000 // 0.001 WAVES
	mostPast    = 2 * time.Hour
	mostFuture  = 90 * time.Minute
)

type transferRow struct {
	ID                string   `json:"id"`
	Type              int      `json:"type"`
	Version           int      `json:"version"`
	Sender            string   `json:"sender"`
	SenderPublicKey   string   `json:"senderPublicKey"`
	Recipient         string   `json:"recipient"`
	AssetID           *string  `json:"assetId"`
	FeeAssetID        *string  `json:"feeAssetId"`
	Amount            int64    `json:"amount"`
	Fee               int64    `json:"fee"`
	Timestamp         int64    `json:"timestamp"`
	Attachment        string   `json:"attachment"`
	Proofs            []string `json:"proofs"`
	Height            int64    `json:"height,omitempty"`
	ApplicationStatus string   `json:"applicationStatus,omitempty"`
}

// mined is what a withdrawal in the ledger keeps of its transfer.
type mined struct {
	row transferRow
	// refused is set if the gateway got the funds and pays nothing out, because the amount is outside its limits.
	refused *payout
}

func stateCheck(reason string) refusal {
	return nodeError(http.StatusBadRequest, 112, "State check failed. Reason: %s", reason)
}

// readTransfer makes the checks that do not depend on the chain's state.
func readTransfer(r *front.Request) (row transferRow, sender []byte, to address, err error) {
	var t transfer
	if err := json.Unmarshal(r.Payload, &t); err != nil {
		return row, nil, to, nodeError(http.StatusBadRequest, 1, "failed to parse json message")
	}
	if t.Type != transferType || t.Version != transferVersion {
		return row, nil, to, nodeError(http.StatusBadRequest, 199, "The sandbox takes only transfers of version 2")
	}
	if to, err = nodeAddress(t.Recipient); err != nil {
		return row, nil, to, err
	}
	sender, message, err := t.encode(to)
	switch {
	case err != nil:
		err = nodeError(http.StatusBadRequest, 199, "%v", err)
	case t.Amount <= 0:
		err = nodeError(http.StatusBadRequest, 199, "non-positive amount")
	case !signs(sender, message, t.proof()):
		err = nodeError(http.StatusBadRequest, 101, "invalid signature")
	case t.Timestamp < r.Now.Add(-mostPast).UnixMilli() || t.Timestamp > r.Now.Add(mostFuture).UnixMilli():
		err = errTransferTime
	case nullable(t.FeeAssetID) != nil:
		err = stateCheck("the fee asset is not sponsored, and cannot be used to pay fees")
	case t.Fee < transferFee:
		err = stateCheck("the fee does not reach the minimal value of 100000 WAVES")
	}
	return transferRow{
		ID: hash(message), Type: t.Type, Version: t.Version, Sender: waves.Address(to.chain, sender),
		SenderPublicKey: t.SenderPublicKey, Recipient: t.Recipient, AssetID: nullable(t.AssetID), Amount: t.Amount,
		Fee: t.Fee, Timestamp: t.Timestamp, Attachment: t.Attachment, Proofs: []string{t.proof()},
	}, sender, to, err
}

// broadcast mines a transfer at once. One to a proxy address is a withdrawal through the gateway.
func (s *server) broadcast(r *front.Request) (any, error) {
	row, sender, to, err := readTransfer(r)
	if err != nil {
		return nil, err
	}
	a, known := s.assets.named(native), true
	if row.AssetID != nil {
		a, known = s.assets.withID(*row.AssetID)
	}
	errFunds := stateCheck("Attempt to transfer unavailable funds: it would lead to a negative balance")
	switch {
	case !known:
		return nil, stateCheck("Referenced assetId not found")
	case !s.isDemo(sender):
		return nil, errFunds
	}

	amount, fee := a.whole(row.Amount), s.assets.named(native).whole(row.Fee)
	w := engine.Withdrawal{
		WithdrawRequest: exchange.WithdrawRequest{Asset: a.Name, Address: to.text, Amount: amount},
		ID:              row.ID, TxID: row.ID, Direct: true, ChainFee: exchange.Fee{Asset: native, Amount: fee},
		Data: mined{row: row},
	}
	if out, ok := s.payoutOf(to, a); ok && out.allows(amount) {
		w.Direct, w.Network, w.Address, w.Amount = false, out.via.Name, out.address, amount.Sub(out.via.Fee)
	} else if ok {
		w.Data = mined{row, &out}
	}
	needs := map[string]decimal.Decimal{native: fee}
	needs[a.Name] = needs[a.Name].Add(amount)
	_, err = s.Engine.Withdraw(w)
	for errors.Is(err, engine.ErrFunds) && s.release(needs) {
		_, err = s.Engine.Withdraw(w)
	}
	switch {
	case errors.Is(err, engine.ErrDuplicateID):
		return nil, stateCheck("Transaction " + row.ID + " is already in the state")
	case errors.Is(err, engine.ErrFunds):
		return nil, errFunds
	case err == nil && to.of(s.key):
		err = s.Engine.Refund(a.Name, amount)
	}
	return row, err
}

// release cancels the newest order that holds funds which a transfer needs, as the matcher does when they are moved
// away. It cancels nothing if the account has too little even so.
func (s *server) release(needs map[string]decimal.Decimal) bool {
	short := map[string]bool{}
	for name, need := range needs {
		b := s.Engine.Balance(engine.Trading, name)
		if b.Available.Add(b.Locked).LessThan(need) {
			return false
		}
		short[name] = b.Available.LessThan(need)
	}
	holding := s.Engine.OpenOrders(engine.Query{Newest: true, Limit: 1}, func(o *engine.Order) bool {
		return short[o.Fee.Asset] || o.Side == exchange.Buy && short[o.Market.Quote] ||
			o.Side == exchange.Sell && short[o.Market.Base]
	}).Rows
	for _, o := range holding {
		_, _ = s.Engine.Cancel("", o.ID) // if it has ended meanwhile, it holds nothing either
	}
	return len(holding) > 0
}

func (s *server) transactionInfo(r *front.Request) (any, error) {
	id := r.PathValue("id")
	found := s.Engine.Withdrawals(engine.Query{Newest: true, Limit: 1}, func(t *engine.Transfer) bool { return t.ID == id })
	if len(found.Rows) == 0 {
		return nil, nodeError(http.StatusNotFound, 311, "transactions does not exist")
	}
	row := found.Rows[0].Data.(mined).row
	row.Height, row.ApplicationStatus = height(found.Rows[0].Time), "succeeded"
	return row, nil
}
