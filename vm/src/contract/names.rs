//! The library's names, as types. To let the VM use another, add it here.

macro_rules! names {
    ($(#[$about:meta])* $type:ident { $($(#[$note:meta])* $name:ident = $text:literal,)* }) => {
        $(#[$about])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub enum $type { $($(#[$note])* $name,)* }

        #[allow(dead_code, reason = "not every kind of name needs all three")]
        impl $type {
            pub const ALL: &[Self] = &[$(Self::$name),*];

            pub const fn text(self) -> &'static str {
                [$($text),*][self as usize]
            }

            pub fn named(text: &str) -> Option<Self> {
                match text {
                    $($text => Some(Self::$name),)*
                    _ => None,
                }
            }
        }
    };
}

names! {
    /// A standard object, by its shortest path, which is what `_Name` answers.
    Known {
        DefaultBehavior = "defaultBehavior", History = "traits history", Declaration = "traits declaration",
        Families = "traits families", Revision = "traits revisionPrototype",
        JsonWriter = "defaultBehavior jsonWriterPrototype",
        Time = "time", ZonedTime = "traits zonedTimePrototype",
        /// A vector with a slot that says that it holds a map's keys and values in turn.
        EmptyMap = "the kernel emptyMap",

        Sequence = "sequence", Array = "array", SortedSequence = "sortedSequence", List = "list", Set = "set",
        OrderedSet = "orderedSet", Dictionary = "dictionary", OrderedDictionary = "orderedDictionary",
        PriorityQueue = "priorityQueue", Link = "traits listLinkPrototype", TreeNode = "traits treapNode",
        ChangeNote = "traits changePrototype",
        Table = "table", Index = "traits indexPrototype", IndexPart = "traits indexPartPrototype",
        TimeTraits = "traits time",
        /// What tables put in place of a key that was removed.
        RemovedKey = "traits removedHashKey",

        CollectionTraits = "traits collection", VectorTraits = "traits vector", DictionaryTraits = "traits dictionary",
        ReminderTraits = "traits reminder", FutureTraits = "traits future", ProcessTraits = "traits process",
        WorkflowTraits = "traits workflow", ErrorTraits = "traits error", RouteTraits = "traits route",
        ErrorRecords = "errorRecords", ErrorRecord = "traits errorRecordPrototype",
    }
}

names! {
    /// An assignable slot, after the path of a standard object that has it.
    Field {
        /// Keys and futures are semaphores too.
        Count = "semaphore count", KeyAsSemaphore = "traits keyPrototype count",
        FutureAsSemaphore = "traits futurePrototype count",
        Size = "priorityQueue size", Whole = "traits indexPartPrototype whole",
        Milliseconds = "time milliseconds", Microseconds = "traits zonedTimePrototype microseconds",

        NextDue = "reminders nextDue", Rings = "reminders runs", Reminders = "reminders size",
        FailingReminders = "reminders failing", PendingReminders = "reminders heap",
        ReminderBody = "traits reminderPrototype body", ReminderPeriod = "traits reminderPrototype period",
        ReminderWakeAt = "traits reminderPrototype wakeAt",

        RequestMethod = "traits webRequestPrototype method", RequestPath = "traits webRequestPrototype path",
        RouteClash = "traits routeTable clash", RouteIsLive = "traits routePrototype isLive",

        Keys = "traits keyTable count", Served = "traits keyTable served", TendAt = "traits keyTable tendAt",
        ReviewPause = "traits keyTable pause", ShortestReviewPause = "traits keyTable shortestPause",
        HasChanged = "traits keyPrototype hasChanged",
        NewestKey = "traits keyTable newest", OlderKey = "traits keyPrototype older", KeyName = "traits keyPrototype name",
        KeyReceiver = "traits keyPrototype receiver", KeyBorn = "traits keyPrototype born",
        KeyHolds = "traits keyPrototype holds", NewestKeyByHash = "traits keyTable newestByHash",
        OlderKeyOfReceiver = "traits keyPrototype olderOfReceiver", FirstHeldKey = "traits keyHolds first",

        WorkflowsByName = "workflows byName", RunningWorkflows = "workflows running",
        StoppedWorkflows = "workflows stopped", DoneWorkflows = "workflows done", FailedWorkflows = "workflows failed",
        CancelledWorkflows = "workflows cancelled",
        WorkflowName = "traits workflowPrototype name", MovedWorkflows = "workflows movedCount",
        WorkflowId = "traits workflowPrototype id", Frames = "traits workflowPrototype frames",
        WorkflowFailure = "traits workflowPrototype failure", NeedsForce = "traits workflowPrototype needsForce",
        Starter = "traits workflowPrototype starter",
        WorkflowResult = "traits workflowPrototype result",
        WorkflowEnding = "traits workflowPrototype ending", StepKey = "traits workflowPrototype stepKey",
        Step = "traits workflowPrototype step", Sending = "traits workflowPrototype sending",

        ErrorRecords = "errorRecords all", LastRecordNumber = "errorRecords lastNumber",
        RecordNumber = "traits errorRecordPrototype number", Occurrences = "traits errorRecordPrototype count",
        FirstAt = "traits errorRecordPrototype firstAt", LastAt = "traits errorRecordPrototype lastAt",
        Likeness = "traits errorRecordPrototype likeness", Occurrence = "traits errorRecordPrototype occurrence",
        RecordedFrames = "traits errorRecordPrototype frames",

        NewestDeparture = "traits departures newest", MovesByFamily = "traits departures countsByFamily",
        Members = "traits departurePrototype members", Bodies = "traits departurePrototype bodies",
        Moves = "traits departurePrototype moves",
        Receipt = "traits departurePrototype receipt", LastToken = "traits departurePrototype lastToken",
        OlderDeparture = "traits departurePrototype older", Place = "traits departurePrototype place",
        Families = "traits departurePrototype families",

        LedRelease = "traits releases led", ReleaseHold = "traits releases hold",
        Leader = "traits releaseHoldPrototype leader", MemberNames = "traits releaseHoldPrototype memberNames",
        ReleaseId = "traits releaseHoldPrototype id", IsChanged = "traits releaseHoldPrototype isChanged",

        Chores = "traits declarations chores",
        Rosters = "traits families rosters", HasRevisions = "traits families hasRevisions",
        Models = "traits families models", SelectorsAbroad = "traits families inUse",
        /// Letters have the first three too, and revisions an edition.
        Family = "traits rosterPrototype family", Edition = "traits rosterPrototype edition",
        Revisions = "traits rosterPrototype revisions", Label = "traits rosterPrototype label",
        Outcomes = "traits rosterPrototype outcomes",
        Terms = "traits revisionPrototype terms", Change = "traits revisionPrototype change",
        Initialiser = "traits revisionPrototype initialiser", Values = "traits revisionPrototype values",
        Roster = "traits letterPrototype roster", Wanted = "traits letterPrototype wanted",
    }
}

names! {
    /// A method of `traits kernel`: a part of the VM that is written in Self, since it takes several steps.
    Kernel {
        Printed = "printed:", Print = "print:", TimeString = "timeStringFor:", RunScript = "runScript:",
        Fork = "fork:Into:", WithLock = "holding:Do:", Apply = "apply:", InjectionPoint = "injectionPointOf:",
        Declare = "end:Resume:Answering:", UndoAtomically = "undoAtomically:", NatureOf = "natureOf:Path:CanWait:",
        SendThroughCells = "send:To:With:Sender:Start:Route:Function:Holder:",
        PerformIfPublic = "to:Perform:Arguments:IfPublicIn:", PerformFetching = "perform:On:Fetching:From:IsResend:",

        Connect = "to:AddSlot:ConnectedTo:", ConnectIfAbsent = "to:AddSlotIfAbsent:ConnectedTo:",
        AddRemoteSlots = "to:AddSlotsOf:OnlyIfAbsent:", DefineAsRemote = "define:As:",
        Copy = "copy:To:", DeepCopy = "deepCopy:To:", Ship = "ship:Depth:To:", FillMaps = "answer:AfterFilling:",
        Structure = "structureOf:", StructureToLevel = "structureOf:Levels:", Flatten = "flatten:",
        Unflatten = "unflatten:", Reference = "referenceTo:", Collection = "copyIfCollection:",
        Watch = "watch:Send:Reply:With:",

        SendOnce = "to:Send:Once:IsLate:", Once = "for:Once:Named:Call:Do:", AwaitKey = "awaitKey:",
        TendKeys = "tendKeysFor:", HaveSucceeded = "at:HaveSucceeded:", Fingerprint = "fingerprintOf:",
        RingReminders = "ringRemindersAtStart:SetBack:", RunWorkflow = "run:From:", AbandonWorkflow = "abandon:From:",
        SendStep = "sendStepTo:", SendStepAnswering = "sendStepTo:Answering:", ReceiveStep = "to:Receive:Step:Once:",
        SteerWorkflows = "steer:IsRetry:IsForced:", AddHint = "addHintFor:To:",
        Move = "move:To:By:", Receive = "receive:Keys:", EnterKeys = "at:EnterKeys:", ResumeMoves = "resumeMovesFor:",
        Release = "release:Aim:", SettleRelease = "settleReleaseKeeping:", AttendToReleases = "attendToReleasesFor:",
        Revise = "at:Revise:From:",
        Serve = "at:Serve:Path:Segments:Query:Headers:Body:Claims:Once:", LabelOfRoute = "at:LabelOfRouteFor:Segments:",
        Handle = "handle:By:",

        /// This and the rest take the remaining turns of a loop that was compiled in place.
        WhileTrue = "after:WhileTrue:", WhileFalse = "after:WhileFalse:", WhileTrueDo = "after:WhileTrue:Do:",
        WhileFalseDo = "after:WhileFalse:Do:", ToDo = "after:To:Do:", UpToDo = "after:UpTo:Do:",
        DownToDo = "after:DownTo:Do:", ToByDo = "after:To:By:Do:", UpToByDo = "after:UpTo:By:Do:",
        Each = "after:In:From:Seen:UpTo:Do:",
    }
}

names! {
    /// A method of [`Known::JsonWriter`], for what the VM cannot write by itself.
    JsonQuestion {
        Open = "open:", RefuseFloat = "refuseFloat:", RefuseCycle = "refuseCycle:", RefuseDepth = "refuseDepth:",
        RefuseKey = "refuseKey:", RefuseTwin = "refuseTwin:",
    }
}

names! {
    /// A message that the VM sends, or whose library method it stands in for while `lookup/guards.rs` allows.
    Selector {
        Plus = "+", Minus = "-", Times = "*", Over = "/", Modulo = "%", Less = "<", AtMost = "<=", Greater = ">",
        AtLeast = ">=", Equal = "=", Unequal = "!=", Succ = "succ", Pred = "pred", Even = "even", Odd = "odd",
        Min = "min:", Max = "max:",

        IfTrue = "ifTrue:", IfFalse = "ifFalse:", IfTrueFalse = "ifTrue:False:", IfFalseTrue = "ifFalse:True:",
        And = "&&", Or = "||", Not = "not", IfNil = "ifNil:", IfNotNil = "ifNotNil:",
        IfNilIfNotNil = "ifNil:IfNotNil:", IfNotNilIfNil = "ifNotNil:IfNil:",

        WhileTrue = "whileTrue", WhileFalse = "whileFalse", WhileTrueDo = "whileTrue:", WhileFalseDo = "whileFalse:",
        UntilTrue = "untilTrue:", UntilFalse = "untilFalse:", Loop = "loop", ToDo = "to:Do:", UpToDo = "upTo:Do:",
        DownToDo = "downTo:Do:", ToByDo = "to:By:Do:", UpToByDo = "upTo:By:Do:", RisesBy = "risesBy:", Do = "do:",

        IsEmpty = "isEmpty", At = "at:", AtPut = "at:Put:", AtIfAbsent = "at:IfAbsent:",
        AtIfAbsentPut = "at:IfAbsentPut:", Add = "add:", AddLast = "addLast:", RemoveFirst = "removeFirst",
        RemoveLast = "removeLast", RemoveKey = "removeKey:", RemoveKeyIfAbsent = "removeKey:IfAbsent:",
        Includes = "includes:", IncludesKey = "includesKey:",

        Value = "value", ValueWith = "value:With:", Hash = "hash", AsVector = "asVector", AsPlainData = "asPlainData",
        Print = "print", PrintLine = "printLine",
        /// It compares the arguments of the method that it is sent in, so their registers must be kept.
        Once = "once:",

        /// This and the rest are sent only to an object that has such a slot, and the library need not have any.
        PrimitiveFailed = "primitiveFailedError:Name:",
        Undefined = "undefinedSelector:Type:Delegatee:MethodHolder:Arguments:",
        Ambiguous = "ambiguousSelector:Type:Delegatee:MethodHolder:Arguments:",
        MissingParent = "missingParentSelector:Type:Delegatee:MethodHolder:Arguments:",
        PerformTypeError = "performTypeErrorSelector:Type:Delegatee:MethodHolder:Arguments:",
        MismatchedArgumentCount = "mismatchedArgumentCountSelector:Type:Delegatee:MethodHolder:Arguments:",
    }
}

impl Selector {
    pub(super) const FIRST_HOOK: Self = Self::PrimitiveFailed;
}

names! {
    /// A statement by which library code tells the VM what its frames are for. In a program's code it means nothing.
    Mark {
        /// Nothing stops it half way, nor the library code that it calls, unless that waits.
        Indivisible = "_Indivisible",
        /// It runs an atomic block, and is begun again when that block was undone to fetch something.
        Atomic = "_RunsAtomicBlock",
        /// It runs a clean-up, which time-outs and a first cancellation let finish.
        CleanUp = "_RunsCleanUp",
        /// It runs a keyed block, which goes on when its caller gives up.
        Keyed = "_RunsKeyedBlock",
        /// Its caller notes its end, so a change that ends it lets that note be made before other nodes are waited for.
        NotedAtEnd = "_IsNotedAtEnd",
        /// From a change or an `_AwaitRevocation` on, neither it nor its blocks run a program's code.
        PassesThrough = "_PassesThrough",
        /// Its handler may end any error, so a bug inside it does not stop a workflow.
        Catches = "_CatchesErrors",
        /// It waits at a semaphore for a process that may not outlast a restart, and then looks whether that has ended.
        WakesAtRestart = "_WakesAtRestart",
    }
}

impl Mark {
    pub const fn bit(self) -> u8 {
        1 << self as u8
    }
}
