package exchange

// A batch, and also a single replacement, is run as jobs:
//
//  1. Jobs that replace the same order go in successive rounds (runJobs).
//  2. A round takes the turns of the orders that it replaces, and reads them (runRound).
//  3. It is split into groups, each of which is one request to the exchange. Groups run side by side.
//  4. A group is prepared, cancels what it must, is sent, and is concluded job by job (runGroup).
//
// A job drops out at whichever step gives it its result.

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/bourse/bourse/internal/urgent"
)

// maxConcurrent bounds the calls that one batch, or one walk over the markets, has under way.
const maxConcurrent = 32

// PlaceOrders is PlaceOrder for several orders, on any markets. It gives one result for each, in order, and each Err is
// one of PlaceOrder's.
//
// It uses the exchange's batch calls, for new orders and for amendments, or else concurrent calls. So it is not atomic,
// and the orders arrive in no fixed order, except that two which replace the same order go in the order given.
func (c *Client) PlaceOrders(ctx context.Context, requests []OrderRequest) []OrderResult {
	return c.failEach("place orders", c.placeOrders(urgent.Trade(ctx), requests))
}

func (c *Client) placeOrders(ctx context.Context, requests []OrderRequest) []OrderResult {
	jobs := c.checkJobs(ctx, requests)
	c.runJobs(ctx, jobs)
	return resultsOf(jobs)
}

// checkJobs makes a job of each request, and ends those that are refused.
func (c *Client) checkJobs(ctx context.Context, requests []OrderRequest) []*job {
	jobs := make([]*job, len(requests))
	var loadErr error
	for i, r := range requests {
		j := &job{request: r}
		jobs[i] = j
		// If the markets could not be loaded for one order, asking again for each would only be slow.
		err := loadErr
		if err == nil {
			j.market, err = c.checkRequest(ctx, &j.request)
		}
		if err == nil {
			continue
		}
		c.failJob(j, err)
		if c.markets.current.Load() == nil && !errors.Is(err, ErrInvalid) && !errors.Is(err, errors.ErrUnsupported) {
			loadErr = err
		}
	}
	return jobs
}

// SubmitAll is Submit for several prepared orders, sent as PlaceOrders sends them.
func (c *Client) SubmitAll(ctx context.Context, pendings []Pending) []OrderResult {
	ctx = urgent.Trade(ctx)
	jobs := make([]*job, len(pendings))
	var sentBefore []int
	for i, p := range pendings {
		mayBeSent, err := c.claimSending(p.s)
		if mayBeSent {
			jobs[i] = jobOf(p.s)
			continue
		}
		jobs[i] = &job{done: true, result: OrderResult{Err: err}}
		if err == nil {
			sentBefore = append(sentBefore, i)
		}
	}
	c.runJobs(ctx, jobs)

	// These go last, since a Pending that is given twice has only now been sent.
	results := resultsOf(jobs)
	concurrently(len(sentBefore), func(n int) {
		i := sentBefore[n]
		results[i].Order, results[i].Err = c.resolve(ctx, pendings[i].s)
	})
	return c.failEach("submit all", results)
}

func (c *Client) failEach(op string, results []OrderResult) []OrderResult {
	for i := range results {
		results[i].Err = c.fail(op, results[i].Err)
	}
	return results
}

// job is one order on its way to its result.
type job struct {
	request OrderRequest // checked
	market  *Market
	// s is the caller's Pending if given is set. Otherwise it is prepared as late as can be, and again if it goes stale.
	s     *submission
	given bool

	// old is the order to replace, as last seen.
	old Order
	// inPlace says that old is to be amended, and oldCancelled that this job has cancelled it.
	inPlace, oldCancelled bool
	// skipLists says that old is to be read by its id, since a list may lag.
	skipLists bool

	sent, done bool
	result     OrderResult
}

func jobOf(s *submission) *job {
	return &job{request: s.request, market: s.market, s: s, given: true, inPlace: s.amends()}
}

func (j *job) finish(o Order, err error) {
	if err != nil && j.old.ID != "" {
		e := asError(err)
		e.Replaced = j.old
		err = e
	}
	j.done, j.result = true, OrderResult{o, err}
}

// failJob ends a job that has placed nothing.
func (c *Client) failJob(j *job, reason error) {
	e := definite(reason)
	e.Replaced = j.old
	if j.s != nil {
		c.claims.settleRefused(j.s, e)
	}
	j.finish(Order{}, e)
}

func unfinished(jobs []*job) []*job {
	return slices.DeleteFunc(slices.Clone(jobs), func(j *job) bool { return j.done })
}

func resultsOf(jobs []*job) []OrderResult {
	results := make([]OrderResult, len(jobs))
	for i, j := range jobs {
		results[i] = j.result
	}
	return results
}

func (j *job) oldKey() onMarket { return onMarket{j.market.ID, j.request.Replaces} }

// runJobs gives every job its result.
func (c *Client) runJobs(ctx context.Context, jobs []*job) {
	var rounds [][]*job
	earlier := make(map[onMarket]int)
	for _, j := range unfinished(jobs) {
		round := 0
		if j.request.Replaces != "" {
			round = earlier[j.oldKey()]
			earlier[j.oldKey()]++
		}
		if round == len(rounds) {
			rounds = append(rounds, nil)
		}
		rounds[round] = append(rounds[round], j)
	}
	for _, round := range rounds {
		c.runRound(ctx, round)
	}
}

func (c *Client) runRound(ctx context.Context, jobs []*job) {
	var replacing []*job
	var keys []onMarket
	for _, j := range jobs {
		if j.request.Replaces != "" {
			replacing = append(replacing, j)
			keys = append(keys, j.oldKey())
		}
	}
	release, err := c.turns.take(ctx, keys)
	if err == nil {
		defer release()
		c.planReplacements(ctx, replacing)
	} else {
		for _, j := range replacing {
			c.failJob(j, err)
		}
	}
	groups := c.group(unfinished(jobs))
	concurrently(len(groups), func(i int) { c.runGroup(ctx, groups[i]) })
}

// group splits jobs into the requests that will carry them.
func (c *Client) group(jobs []*job) [][]*job {
	// New orders do not share a request with those that must wait for a cancel.
	type kind struct {
		replaces, inPlace bool
		market            string
	}
	var groups [][]*job
	filling := make(map[kind]int)
	for _, j := range jobs {
		size := c.batchSize(j)
		if size < 2 {
			groups = append(groups, []*job{j})
			continue
		}
		k := kind{replaces: j.request.Replaces != "", inPlace: j.inPlace}
		if c.info.Batch.OneMarket {
			k.market = j.market.ID
		}
		i, ok := filling[k]
		if !ok || len(groups[i]) == size || slices.ContainsFunc(groups[i], j.sharesClientID) {
			i = len(groups)
			filling[k] = i
			groups = append(groups, nil)
		}
		groups[i] = append(groups[i], j)
	}
	return groups
}

// sharesClientID reports whether the rows for two new orders could not be told apart in a batch's reply.
func (j *job) sharesClientID(other *job) bool {
	return !j.inPlace && j.request.ClientID != "" && j.request.ClientID == other.request.ClientID
}

// batchSize is the most orders like that of j that the provider takes in one request.
func (c *Client) batchSize(j *job) int {
	switch {
	case !j.request.Trigger.IsZero() || slices.Contains(c.info.Lacks, FeatureBatch):
		return 1
	case j.inPlace && implements[AmendBatchDriver](c.driver):
		return c.info.Batch.Amend
	case !j.inPlace && c.Supports(FeatureBatch):
		return c.info.Batch.Place
	}
	return 1
}

// runGroup takes jobs that share a request to their results.
func (c *Client) runGroup(ctx context.Context, jobs []*job) {
	for try := 1; len(jobs) > 0; try++ {
		concurrently(len(jobs), func(i int) {
			if err := c.makeReady(ctx, jobs[i]); err != nil {
				c.failJob(jobs[i], err)
			}
		})
		c.sendGroup(ctx, unfinished(jobs))
		if try == maxPrepares {
			return
		}
		// A stale order had no effect, so another can take its place if nobody has seen its Pending.
		jobs = slices.DeleteFunc(jobs, func(j *job) bool { return j.given || !errors.Is(j.result.Err, ErrStale) })
		for _, j := range jobs {
			c.log.InfoContext(ctx, "preparing the order again", "provider", c.info.Name, "reason", j.result.Err)
			j.s, j.done = nil, false
		}
	}
}

// makeReady does all that comes before the sending. Whatever can refuse the order comes before any cancel.
func (c *Client) makeReady(ctx context.Context, j *job) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if j.s == nil {
		if err := c.prepareJob(ctx, j); err != nil {
			return err
		}
		j.s.state.Store(stateUnsettled)
	}
	if !j.oldCancelled {
		if err := c.checkTrigger(ctx, j.s); err != nil {
			return err
		}
	}
	switch {
	case j.request.Replaces == "":
		return nil
	case j.inPlace:
		c.skipIfUnchanged(j)
		return nil
	}
	return c.cancelOld(ctx, j)
}

// sendGroup sends ready jobs, in one request, and concludes them.
func (c *Client) sendGroup(ctx context.Context, jobs []*job) {
	for _, j := range jobs {
		if err := c.checkInTime(ctx, j.s); err != nil {
			c.failJob(j, err)
			continue
		}
		c.claims.beginSending(j.s)
		defer c.claims.endSending(j.s)
	}
	jobs = unfinished(jobs)
	var replies []OrderResult
	switch len(jobs) {
	case 0:
		return
	case 1:
		o, err := c.send(ctx, jobs[0].s)
		replies = []OrderResult{{o, err}}
	default:
		replies = c.sendBatch(ctx, jobs)
	}

	if jobs[0].inPlace {
		c.concludeAmendments(ctx, jobs, replies)
		return
	}
	concurrently(len(jobs), func(i int) {
		jobs[i].finish(c.conclude(ctx, jobs[i].s, replies[i].Order, replies[i].Err))
	})
}

// sendBatch gives one reply for each job, whatever the driver gave.
func (c *Client) sendBatch(ctx context.Context, jobs []*job) []OrderResult {
	// One request has one timestamp and one deadline, and they must hold for every order in it.
	notBefore, deadline := jobs[0].s.NotBefore, jobs[0].s.Deadline
	for _, j := range jobs {
		notBefore, deadline = max(notBefore, j.s.NotBefore), min(deadline, j.s.Deadline)
	}
	items := make([]BatchItem, len(jobs))
	for i, j := range jobs {
		items[i] = BatchItem{Market: *j.market, Placement: j.s.placement()}
		items[i].NotBefore, items[i].Deadline = time.UnixMilli(notBefore).UTC(), time.UnixMilli(deadline).UTC()
	}

	var rows []OrderResult
	var err error
	if jobs[0].inPlace {
		rows, err = c.driver.(AmendBatchDriver).AmendBatch(ctx, items)
	} else {
		rows, err = c.driver.(PlaceBatchDriver).PlaceBatch(ctx, items)
	}
	noRow := cmp.Or[error](err, &Error{Kind: ErrBadResponse, Message: "the reply to the batch has no row for this order"})
	replies := make([]OrderResult, len(jobs))
	if len(rows) == len(jobs) { // otherwise there is no telling which row is whose
		copy(replies, rows)
	}
	for i, reply := range replies {
		if reply.Err == nil && reply.Order.ID == "" {
			replies[i].Err = noRow
		}
	}
	return replies
}

// concurrently calls work for each index under n, up to maxConcurrent at a time, and waits for all. A panic, such as
// that of Config.Observe, reaches the caller.
func concurrently(n int, work func(i int)) {
	if n == 1 {
		work(0)
		return
	}
	var next atomic.Int64
	var panicked atomic.Pointer[any]
	var workers sync.WaitGroup
	for range min(n, maxConcurrent) {
		workers.Go(func() {
			defer func() {
				if value := recover(); value != nil {
					panicked.CompareAndSwap(nil, &value)
				}
			}()
			for i := next.Add(1) - 1; i < int64(n) && panicked.Load() == nil; i = next.Add(1) - 1 {
				work(int(i))
			}
		})
	}
	workers.Wait()
	if value := panicked.Load(); value != nil {
		panic(*value)
	}
}
