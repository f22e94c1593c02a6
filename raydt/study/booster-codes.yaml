# The booster study's code lists. docs/event-tables.md says how they are matched.
#
# Each was checked against the published source named above it: a path is a repository on GitHub.
# What is marked model-compiled was not, and no clinician has reviewed any list or the choice among
# a source's codes. None was checked against a release of the OMOP vocabulary.
format_version: 2

exports:
  code_lists:
    # CVX: CDC's table of 2025-09-03, as SMART Health Cards' value sets copy it, and
    # cdsframework/ice (supportedVaccines.yml). CPT and ICD10PCS: the 4CE consortium's code
    # mappings. RxNorm and NDC: the sources of vaccine_concept. SNOMED: OHDSI's release notes of
    # March 2020 and NHS Digital's examples. Model-compiled: CPT 90480 and from 91318 on, NDC from
    # 592670304 on, and the names.
    vaccine:
      CVX:
        [207, 208, 210, 211, 212, 213, 217, 218, 219, 221, 225, 226, 227, 228, 229, 230, 300, 301,
         302, 308, 309, 310, 311, 312, 313, 334, 500, 501, 502, 503, 504, 505, 506, 507, 508, 509,
         510, 511, 512, 513, 514, 515, 516, 517, 518, 519, 520, 521]
      CPT:
        [0001A, 0002A, 0003A, 0004A, 0011A, 0012A, 0013A, 0021A, 0022A, 0031A, 0034A, 0041A, 0042A,
         0044A, 0051A, 0052A, 0053A, 0054A, 0064A, 0071A, 0072A, 0073A, 0074A, 0081A, 0082A, 0083A,
         0091A, 0092A, 0093A, 0094A, 0104A, 0111A, 0112A, 0113A, 0124A, 0134A, 0144A, 0154A, 90480,
         91300, 91301, 91302, 91303, 91304, 91305, 91306, 91307, 91308, 91309, 91310, 91311, 91312,
         91313, 91314, 91315, 91318, 91319, 91320, 91321, 91322, 0121A, 0141A, 0142A, 0151A, 0171A,
         0172A, 0174A, 91316, 91317, 0164A, 0173A]
      ICD10PCS: [XW013S6, XW013T6, XW013U6, XW023S6, XW023T6, XW023U6]
      RxNorm:
        [2479830, 2479831, 2479832, 2479833, 2479834, 2479835, 2468230, 2468231, 2468232, 2468233,
         2468234, 2468235, 2470232, 2470233, 2470234, 2593846, 2593847, 2601551, 2601552, 2610319,
         2610327, 2610328, 2610346, 2610347, 2610348, 2621898, 2621900, 2623377, 2623378, 2623381,
         2623382]
      NDC:
        [592671000, 592671025, 000691000, 000692025, 000692362, 807770273, 807770100, 596760580,
         "003101222", 592670304, 807770282, 806310100, 592671055, 592670078, 592671404, 592670565,
         592670609, 592674315, 592674331, 000692377, 000692392, 000692432, 807770275, 807770277,
         807770279, 807770283, 807770287, 807770102, 807770110, 807770291, 806310102, 806310105,
         806310107]
      SNOMED:
        [840534001, 1240491000000103, 1324681000000101, 1324691000000104, 1362591000000103,
         1119349007, 1119305005]
      names:
        ["*covid*vaccin*", "*sars-cov-2*vaccin*", "*comirnaty*", "*spikevax*", "*vaxzevria*",
         "*nuvaxovid*"]

    # ohdsi-studies/CovidVaccineRapidCycleAnalyses, then
    # oxford-pharmacoepi/COVID19VaccineSafetyDuringPregnancy (covidVaccines.csv), PEDSnet/PASC
    # (covid_vx.csv) and oxford-pharmacoepi/LongCovidStudyathon_W3 (030_any_vaccine.json). The last
    # two are from OHDSI's release notes.
    vaccine_concept:
      [702866, 724904, 724905, 724906, 724907, 739901, 739902, 739903, 739904, 739905, 739906,
       766231, 766232, 766233, 766234, 766235, 766236, 766237, 766238, 766239, 766240, 766241,
       829421, 1219271, 1227568, 1230962, 1230963, 35891433, 35891484, 35891522, 35891603, 35891649,
       35891695, 35891709, 35891864, 35891890, 35891906, 35894915, 35895095, 35895096, 35895097,
       35895098, 35895099, 35895100, 35895190, 35895191, 35895192, 35895193, 35895194, 35897994,
       36388974, 36391504, 37003431, 37003432, 37003433, 37003434, 37003435, 37003436, 37003516,
       37003517, 37003518, 42639775, 42639776, 42639777, 42639778, 42639779, 42639780, 42796198,
       42796343, 42797615, 42797616, 702679, 702677, 702678, 716024, 716025, 1759205, 1759206,
       779678, 779679, 1525538, 1525542, 1525543, 1525544, 1525734, 1525545, 742007, 742009, 742037,
       742038, 742040, 742041, 36118949, 36119721, 36929908, 36126197, 36119722, 36118948, 36119720,
       36968470, 36948476, 36969696, 36964076, 36962147, 36967747, 36950030, 36953390, 36923477,
       36945265, 36962290, 36962954, 36941610, 36929895, 36944687, 36936425, 36935277, 36950950,
       36963203, 36926164, 36925409, 36949344, 36958820, 36959693, 36939163, 36943268, 1779597,
       1799560, 1799559, 1799558, 595835, 36868892, 36868891, 1626478, 36900252, 36900251, 36398553,
       1994903, 1994915, 2998096, 2998095, 947817, 37311064, 37310256]

    # Model-compiled: what a name says when no dose was given.
    not given:
      names:
        ["*declin*", "*refus*", "*not given*", "*not done*", "*not administered*",
         "*contraindicat*", "*counsel*", "*invit*", "*advi[cs]e*", "*adverse*", "*allerg*",
         "*placebo*", "*appointment*"]

    # ICD10: N3C's strong positives
    # (National-Clinical-Cohort-Collaborative/Phenotype_Data_Acquisition, phenotype 3.2), but for
    # M35.81, which follows infection. U07.2 and the codes for any coronavirus are left out. SNOMED:
    # darwin-eu-studies/FeasibilityCountsCoagulopathy (Covid19.json) and N3C.
    infection:
      ICD10: [U07.1, J12.82]
      SNOMED:
        [840539006, 138389411000119105, 870590002, 870589006, 674814021000119106,
         189486241000119100, 119731000146105, 119741000146102, 119981000146107, 1240561000000108,
         119751000146104, 1240571000000101, 880529761000119102, 1240541000000107, 866151004,
         1240531000000103, 1240521000000100, 882784691000119100, 870591003, 870588003, 866152006,
         1240551000000105, 1240751000000100]

    # The same two, and oxford-pharmacoepi/COVID19VaccineSafetyDuringPregnancy (covid.csv).
    infection_concept:
      [37311061, 3661405, 3655976, 3661748, 3661406, 3662381, 756031, 3656667, 3656668, 3656669,
       37310284, 3661885, 37310283, 3663281, 37310286, 3661631, 37310287, 37310254, 3661408, 756039,
       3655977, 3655975, 3661632, 756023, 756044, 756061, 756081, 37310285, 37310269]

    # Never a new infection, whatever it is mapped to. N3C's long COVID set, PEDSnet/PASC
    # (covid_dx.csv) and OHDSI/Vocabulary-v5.0. Model-compiled: Z86.16 and Z20.822.
    past or suspected:
      OMOP: [705076, 710706, 3661980, 713860, 37311060, 37310268, 37311059]
      SNOMED:
        [1119303003, 1119304009, 1325161000000102, 1325181000000106, 292508471000119105, 840544004,
         840546002]
      ICD10: [U09, Z86.16, Z20.822]

    # Tests for the virus's RNA or antigen, and not for antibodies or for influenza too: N3C's set
    # in National-Clinical-Cohort-Collaborative/CS-Rural-Health, PEDSnet/PASC (covid_pcr.csv,
    # covid_antigen.csv) and Oxford's covid.csv.
    test:
      OMOP:
        [706163, 706170, 706158, 706169, 36032061, 586526, 723476, 757677, 715260, 723463, 36031238,
         36033656, 36033655, 3965194, 715261, 36661377, 706161, 706175, 706156, 706154, 586524,
         586525, 715272, 757678, 36033644, 586520, 36661378, 36032258, 36033646, 706160, 706173,
         36031453, 36031652, 36032174, 723478, 723464, 36031506, 1617427, 1616454, 1617191, 1616841,
         723465, 723466, 586519, 36033660, 36031213, 36033658, 36033645, 36033642, 723477, 757685,
         36032419, 36033641, 706165, 723472, 706159, 706171, 706174, 586523, 586518, 36031814,
         36032295, 36032286, 705001, 705000, 756085, 586308, 705106, 704975, 756084, 586310,
         3667069, 37168088, 37310255, 37310257, 700360, 742224, 40218805, 40218804, 704059, 704058]
      LOINC:
        [94500-6, 94309-2, 94531-1, 94306-8, 95826-4, 94759-8, 94565-9, 95406-5, 94845-5, 94660-8,
         95608-6, 96797-6, 96829-7, 94822-4, 95424-8, 94533-7, 94316-7, 94307-6, 94308-4, 94756-4,
         94757-2, 94760-6, 95409-9, 96986-5, 94766-3, 95425-5, 96448-6, 96958-4, 94534-5, 94314-2,
         96123-5, 96120-1, 96091-4, 94559-2, 94639-2, 95824-9, 98132-4, 98494-8, 98131-6, 98493-0,
         94640-0, 94641-8, 94767-1, 96765-3, 95609-4, 96763-8, 96957-6, 97098-8, 94558-4, 95209-3,
         96119-3, 97097-0, 94502-2, 94647-5, 94532-9, 94310-0, 94315-9, 94758-0, 94765-5, 95823-1,
         96121-9, 96122-7]

    # A positive panel may be influenza. Its own test for this virus may descend from it, and counts.
    panel with influenza:
      OMOP alone: [36661375, 36661376, 36661384, 1761840]

    # N3C's positive results, without Abnormal. Model-compiled: pos.
    positive:
      OMOP: [4126681, 45877985, 9191, 45884084, 4181412, 45879438, 45881802, 36715206, 36032716]
      names: [positive, detected, present, reactive, pos]

    # Synthea's class, then N3C's inpatient visits, then the R2D2 consortium's. Model-compiled:
    # which of R2D2's are acute care.
    inpatient:
      [inpatient, 9201, 262, 8717, 32037, 581379, 581383, 32760, 38004515, 38004279, 38004280,
       38004281, 38004282, 38004283, 38004288, 38004290, 38004291, 38004270, 38004287]

    # Psychiatric, rehabilitation, nursing and long-term stays, which may descend from an inpatient
    # visit. Model-compiled.
    not acute care:
      [8971, 38004284, 38004285, 38004277, 8920, 8970, 8863, 8913, 32254, 38004274, 38004275,
       38004276, 38004278, 38004286]

    # The lists below follow the categories of CDC's "moderately or severely immunocompromised", as
    # immunize.org reports them. Sorting codes into those categories is model-compiled. High-dose
    # corticosteroids are left out, since exports seldom hold a usable dose.
    #
    # ATC L04A, as in oxford-pharmacoepi/LongcovidVaccineEffectiveness, then ingredients from
    # ohdsi-studies/EhdenRaDmardsEstimation and answerdigital/oxford-omop-data-mapper. RxNorm: the
    # former, and cpicpgx/cpic-schema. Model-compiled: the last three names.
    immunosuppressant:
      OMOP:
        [21603891, 950637, 19010482, 19003999, 19012565, 19014878, 19034726, 19011440, 40239665,
         19038440, 19136207, 19003472, 1305058, 1101898, 42900584, 1436650, 955632, 1337620,
         1314924, 1311078, 1395557, 19054825, 1304919, 1314865, 1377141, 1310317, 19078187, 1390051,
         1301267, 19015523, 1333357, 1350066, 1391846, 1311409, 1341149, 1351779, 19137385, 937368,
         1119119, 1151789, 912263, 19041065, 1314273, 44507676, 1146077, 40236987, 1312706,
         45892531, 35605744, 1186087, 1114375, 40171288, 1594587, 40161669, 40161532, 45892883,
         35603563, 1593700, 1511348, 735843, 45774639, 19080458, 1356009, 42904205, 1510627,
         1361580, 40244464, 35891916, 1361614, 1397599, 1344905, 1318011, 1338512, 1344354, 1311799,
         19078097, 1378382, 1315942, 40222431, 1350504, 1367268, 1378509, 1308290, 19008264,
         1343346, 1329241, 1389036, 40226579, 1510913, 44507848, 792764, 37497691, 35604205,
         1336825, 19026972, 43014237, 792844]
      RxNorm:
        [42316, 3008, 68149, 7145, 1256, 35302, 141704, 6851, 27169, 4492, 194000, 12574, 3002,
         191831, 327361, 214555, 709271, 819300, 121191, 614391, 72435, 612865, 1923319, 1357536,
         2047232, 2555, 40048, 32592, 3995, 4179, 51499]
      names:
        ["*tacrolimus*", "*c[iy]closporin*", "*mycophenol*", "*azathioprine*", "*sirolimus*",
         "*everolimus*", "*belatacept*", "*basiliximab*", "*thymocyte globulin*",
         "*lymphocyte globulin*", "*methotrexate*", "*leflunomide*", "*teriflunomide*",
         "*mercaptopurine*", "*fluorouracil*", "*capecitabine*", "*gemcitabine*", "*cytarabine*",
         "*fludarabine*", "*cladribine*", "*pemetrexed*", "*azacitidine*", "*hydroxyurea*",
         "*cyclophosphamide*", "*ifosfamide*", "*chlorambucil*", "*melphalan*", "*bendamustine*",
         "*busulfan*", "*carmustine*", "*lomustine*", "*dacarbazine*", "*temozolomide*",
         "*procarbazine*", "*thiotepa*", "*infliximab*", "*adalimumab*", "*etanercept*",
         "*certolizumab*", "*golimumab*", "*rituximab*", "*obinutuzumab*", "*inebilizumab*",
         "*belimumab*", "*alemtuzumab*", "*blinatumomab*", "*daratumumab*", "*abatacept*",
         "*anakinra*", "*tocilizumab*", "*sarilumab*", "*canakinumab*", "*ustekinumab*",
         "*secukinumab*", "*ixekizumab*", "*guselkumab*", "*risankizumab*", "*natalizumab*",
         "*vedolizumab*", "*eculizumab*", "*ravulizumab*", "*tofacitinib*", "*baricitinib*",
         "*upadacitinib*", "*ruxolitinib*", "*filgotinib*", "*fedratinib*", "*cisplatin*",
         "*carboplatin*", "*oxaliplatin*", "*doxorubicin*", "*epirubicin*", "*daunorubicin*",
         "*idarubicin*", "*paclitaxel*", "*docetaxel*", "*cabazitaxel*", "*etoposide*",
         "*irinotecan*", "*topotecan*", "*vincristine*", "*vinblastine*", "*vinorelbine*",
         "*bleomycin*", "*mitomycin*", "*fingolimod*", "*siponimod*", "*ibrutinib*",
         "*acalabrutinib*", "*zanubrutinib*", "*venetoclax*", "*bortezomib*", "*lenalidomide*",
         "*pomalidomide*", "*axicabtagene*", "*ocrelizumab*", "*ofatumumab*", "*hydroxycarbamide*"]

    # Routes from answerdigital/oxford-omop-data-mapper. Model-compiled: RxNorm's ointments and eye
    # drops of tacrolimus and cyclosporine, and the names.
    topical:
      OMOP:
        [4263689, 40549429, 4184451, 4023156, 4262914, 4302785, 4157760, 4163770, 4303409, 40490507,
         36213827]
      RxNorm:
        [1164204, 379082, 313189, 314266, 284520, 284521, 367339, 1182458, 1156187, 378766, 351291,
         402092, 402330, 1182527, 2055020, 2055021, 2055024, 2055025, 2055026, 1093173, 1093174,
         1093177, 1093178, 1182342]
      names:
        ["*topical*", "*ointment*", "* oint*", "*cream*",
         "cutaneous*", "* cutaneous*", "*ophth*", "*ocular*",
         "*eye *", "*intravitreal*", "*eluting*"]

    # ICD: the blood cancers of Quan 2005, with C86. OMOP: OHDSI/PhenotypeLibrary and
    # ohdsi-studies/EhdenRaDmardsEstimation. SNOMED: Synthea's.
    blood cancer:
      ICD10: ["C8[1-68]", "C9[0-6]"]
      ICD9: ["20[0-8]", "238.6"]
      OMOP: [317510, 432571, 437233, 4038838]
      SNOMED: [93143009, 91861009, 109989006]

    # ICD: Patel et al., Emerging Infectious Diseases 2020;26(8), table 1, without grafts of skin,
    # bone and cornea. OMOP: LongcovidVaccineEffectiveness. SNOMED: Synthea's. Model-compiled:
    # ICD9's fourth and fifth digits.
    organ transplant:
      ICD10: ["Z94.[0-4]", "Z94.8[23]", "T86.[1-4]", "T86.8[15]"]
      ICD9: ["V42.[0167]", "V42.8[34]", "996.8[1-467]"]
      OMOP: [42539502, 42538117, 42537742, 42539698, 25698, 4125970, 4322471, 36717743, 40480467]
      SNOMED: [161665007, 213150003, 70536003]

    # Stem cells and CAR-T, from the same sources. Model-compiled: ICD9, Z92.850 and T80.82.
    cell transplant:
      ICD10: ["Z94.8[14]", "T86.[05]", Z92.850, T80.82]
      ICD9: ["V42.8[12]", "996.8[58]"]
      OMOP: [42537745, 4121274, 4125659, 443216, 4028623, 46270345, 46270148, 46269898]
      SNOMED: [108631000119101, 152621000119105, 153351000119102, 58776007]

    # Primary immunodeficiency, and HIV disease with symptoms. ICD: BMC Public Health,
    # doi:10.1186/s12889-019-7958-8, table 1, without selective deficiencies and HIV with no
    # symptoms. OMOP: LongcovidVaccineEffectiveness. SNOMED: Synthea's AIDS. Model-compiled: WHO's
    # B21, B22 and B24.
    immunodeficiency:
      ICD10: ["D80.[015]", "D8[1-4]", "B2[0-24]"]
      ICD9: ["279.0[04-6]", "279.[1-3]", "042"]
      OMOP: [4239314, 40483560, 440982, 433173]
      SNOMED: [62479008]

    # What LongcovidVaccineEffectiveness takes out of primary immunodeficiency's descendants.
    # Model-compiled: the ICD10 code, for defects of complement.
    mild deficiency:
      OMOP: [4163333, 4121284, 432289, 35624757, 432589]
      ICD10: [D84.1]

  scores:
    # ICD10 and ICD9: Quan et al., Medical Care 2005;43(11), in full, as in ellessenne/comorbidity
    # (data-raw/make-mapping.R) and MIT-LCP/mimic-code (charlson.sql). OMOP, for rows with no such
    # code: the ancestors in OHDSI/FeatureExtraction (CharlsonIndex.sql). SNOMED: the codes that
    # Synthea writes, and one each for vascular disease, ulcer, cirrhosis and hemiplegia. Sorting
    # those into conditions is model-compiled.
    charlson:
      myocardial infarction:
        weight: 1
        codes:
          ICD10: [I21, I22, I25.2]
          ICD9: [410, 412]
          OMOP: [4329847]
          SNOMED: [22298006, 399211009, 401303003, 401314000, 129574000]
      heart failure:
        weight: 1
        codes:
          ICD10: [I09.9, I11.0, I13.0, I13.2, I25.5, "I42.[05-9]", I43, I50, P29.0]
          ICD9:
            ["398.91", "402.01", "402.11", "402.91", "404.01", "404.03", "404.11", "404.13",
             "404.91", "404.93", "425.[4-9]", 428]
          OMOP: [316139]
          SNOMED: [88805009, 84114007]
      peripheral vascular disease:
        weight: 1
        codes:
          ICD10: [I70, I71, "I73.[189]", I77.1, I79.0, I79.2, "K55.[189]", Z95.8, Z95.9]
          ICD9: ["093.0", "437.3", 440, 441, "443.[1-9]", "447.1", "557.1", "557.9", V43.4]
          OMOP: [321052]
          SNOMED: [400047006]
      cerebrovascular disease:
        weight: 1
        codes:
          ICD10: [G45, G46, H34.0, "I6[0-9]"]
          ICD9: ["362.34", "43[0-8]"]
          OMOP: [381591, 434056]
          SNOMED: [230690007]
      dementia:
        weight: 1
        codes:
          ICD10: ["F0[0-3]", F05.1, G30, G31.1]
          ICD9: [290, "294.1", "331.2"]
          OMOP: [4182210]
          SNOMED: [26929004, 230265002]
      chronic lung disease:
        weight: 1
        codes:
          ICD10: [I27.8, I27.9, "J4[0-7]", "J6[0-7]", J68.4, J70.1, J70.3]
          ICD9: ["416.8", "416.9", "49[0-9]", "50[0-5]", "506.4", "508.1", "508.8"]
          OMOP: [4063381]
          SNOMED: [87433001, 185086009, 195967001, 233678006]
      rheumatic disease:
        weight: 1
        codes:
          ICD10: [M05, M06, M31.5, "M3[2-4]", M35.1, M35.3, M36.0]
          ICD9: ["446.5", "710.[0-4]", "714.[0-28]", 725]
          OMOP: [257628, 134442, 80800, 80809, 256197, 255348]
          SNOMED: [69896004, 200936003]
      peptic ulcer:
        weight: 1
        codes:
          ICD10: ["K2[5-8]"]
          ICD9: ["53[1-4]"]
          OMOP: [4247120]
          SNOMED: [13200003]
      mild liver disease:
        weight: 1
        codes:
          ICD10: [B18, "K70.[0-39]", "K71.[3-57]", K73, K74, "K76.[02-489]", Z94.4]
          ICD9:
            ["070.22", "070.23", "070.32", "070.33", "070.44", "070.54", "070.6", "070.9", 570, 571,
             "573.[3489]", V42.7]
          OMOP: [4064161, 4212540]
          SNOMED: [19943007, 128302006, 61977001]
      diabetes:
        weight: 1
        codes:
          ICD10: ["E10.[01689]", "E11.[01689]", "E12.[01689]", "E13.[01689]", "E14.[01689]"]
          ICD9: ["250.[0-389]"]
          OMOP: [201820]
          SNOMED: [44054006, 427089005]
      diabetes with complications:
        weight: 2
        replaces: diabetes
        codes:
          ICD10: ["E10.[2-57]", "E11.[2-57]", "E12.[2-57]", "E13.[2-57]", "E14.[2-57]"]
          ICD9: ["250.[4-7]"]
          OMOP: [443767, 442793]
          SNOMED:
            [127013003, 90781000119102, 157141000119108, 368581000119106, 422034002, 1551000119108,
             1501000119109, 97331000119101, 60951000119105]
      paralysis:
        weight: 2
        codes:
          ICD10: [G04.1, G11.4, G80.1, G80.2, G81, G82, "G83.[0-49]"]
          ICD9: ["334.1", 342, 343, "344.[0-69]"]
          OMOP: [192606, 374022]
          SNOMED: [50582007, 698754002]
      kidney disease:
        weight: 2
        codes:
          ICD10:
            [I12.0, I13.1, "N03.[2-7]", "N05.[2-7]", N18, N19, N25.0, "Z49.[0-2]", Z94.0, Z99.2]
          ICD9:
            ["403.01", "403.11", "403.91", "404.02", "404.03", "404.12", "404.13", "404.92",
             "404.93", "58[256]", "583.[0-7]", "588.0", V42.0, V45.1, V56]
          OMOP: [4030518]
          SNOMED: [431855005, 431856006, 433144002, 431857002, 46177005, 161665007, 213150003]
      cancer:
        weight: 2
        codes:
          ICD10:
            ["C0[0-9]", "C1[0-9]", "C2[0-6]", "C3[0-47-9]", "C4[0135-9]", "C5[0-8]", "C6[0-9]",
             "C7[0-6]", "C8[1-58]", "C9[0-7]"]
          ICD9:
            ["14[0-9]", "15[0-9]", "16[0-9]", "17[0-24-9]", "18[0-9]", "19[0-5]", "20[0-8]",
             "238.6"]
          OMOP: [443392]
          SNOMED:
            [254837009, 93761005, 109838007, 363406005, 254637007, 254632001, 424132000, 425048006,
             422968005, 67811000119102, 67831000119107, 109989006, 93143009, 67821000119109,
             126906006, 91861009]
      severe liver disease:
        weight: 3
        replaces: mild liver disease
        codes:
          ICD10: [I85.0, I85.9, I86.4, I98.2, K70.4, K71.1, K72.1, K72.9, "K76.[5-7]"]
          ICD9: ["456.[0-2]", "572.[2-8]"]
          OMOP: [4245975, 4029488, 192680, 24966]
      metastatic cancer:
        weight: 6
        replaces: cancer
        codes:
          ICD10: ["C7[7-9]", C80]
          ICD9: ["19[6-9]"]
          OMOP: [432851]
          SNOMED: [94260004, 94503003, 314994000, 423121009, 67841000119103]
      AIDS:
        weight: 6
        codes:
          ICD10: ["B2[0-24]"]
          ICD9: ["04[2-4]"]
          OMOP: [439727]
          SNOMED: [62479008, 86406008]
